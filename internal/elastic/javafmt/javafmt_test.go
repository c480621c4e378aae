package javafmt_test

import (
	"math"
	"strconv"
	"testing"
	"time"
	_ "time/tzdata" // The tests need no zone files on the machine.

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
)

func TestDouble(t *testing.T) {
	for want, v := range map[string]float64{
		"0.0": 0, "-0.0": math.Copysign(0, -1), "50.0": 50, "-4.5": -4.5, "0.30000000000000004": 0.30000000000000004,
		"0.001": 1e-3, "9.99E-4": 9.99e-4, "9999999.0": 9999999, "9999999.5": 9999999.5, "1.0E7": 1e7, "-1.6E12": -1.6e12,
		"2.0E23": 2e23, "1.0E-10": 1e-10, "1.0E100": 1e100, "4.9E-324": 5e-324, "9.9E-324": 1e-323,
		"1.7976931348623157E308": math.MaxFloat64, "NaN": math.NaN(), "Infinity": math.Inf(1), "-Infinity": math.Inf(-1),
	} {
		assert.Equal(t, want, javafmt.Double(v))
		assert.Equal(t, "x"+want, string(javafmt.AppendDouble([]byte("x"), v)))
	}
}

func TestDecimalFormatOfValuesThatNoFieldHolds(t *testing.T) {
	format, err := javafmt.ParseDecimalFormat("0.0 m")
	require.NoError(t, err)
	assert.Equal(t, "NaN", format.Format(math.NaN()))
	assert.Equal(t, "-∞ m", format.Format(math.Inf(-1)))
}

func TestValidPatternsThatCannotBeReproducedSaySo(t *testing.T) {
	_, err := javafmt.ParseDecimalFormat("¤0.00")
	require.ErrorIs(t, err, javafmt.ErrUnsupported)
	for _, pattern := range []string{"YYYY-ww", "yyyy G", "HH:mm z", "date||strict_week_date"} {
		_, err := javafmt.ParseDateFormat(pattern)
		assert.ErrorIs(t, err, javafmt.ErrUnsupported, pattern)
	}
}

func TestParseBound(t *testing.T) {
	paris, err := time.LoadLocation("Europe/Paris")
	require.NoError(t, err)
	format, err := javafmt.ParseDateFormat("strict_date_optional_time||epoch_second")
	require.NoError(t, err)
	for _, tt := range []struct {
		text    string
		roundUp bool
		want    string
	}{
		{"2020-02", true, "2020-02-01T22:59:59.999Z"},
		{"2020-02-03T10Z", true, "2020-02-03T10:59:59.999Z"},
		{"2020-02-03T10:00:00.5-02:00", true, "2020-02-03T12:00:00.500Z"},
		{"60", true, "1970-01-01T00:01:00.999Z"},
		{"2020-03-29T02:30", false, "2020-03-29T01:30:00.000Z"},
		{"2020-03-29T03:30", false, "2020-03-29T01:30:00.000Z"},
		{"2020-10-25T02:30", false, "2020-10-25T00:30:00.000Z"},
		{"2020-10-25T03:30", false, "2020-10-25T02:30:00.000Z"},
	} {
		millis, err := format.ParseBound(tt.text, paris, tt.roundUp)
		require.NoError(t, err)
		assert.Equal(t, tt.want, format.Format(millis), tt.text)
	}
}

func FuzzDouble(f *testing.F) {
	f.Add(0.1)
	f.Add(-1e7)
	f.Fuzz(func(t *testing.T, v float64) {
		got, err := strconv.ParseFloat(javafmt.Double(v), 64)
		require.NoError(t, err)
		require.True(t, math.Float64bits(got) == math.Float64bits(v) || math.IsNaN(got) && math.IsNaN(v))
	})
}

func FuzzDecimalFormat(f *testing.F) {
	f.Add("#,##0.00;(#)", "(1,234.5)", 1234.565, int32(7))
	f.Add("'#'##0.#E00%", "#1E-2%", 1e-9, int32(-120))
	f.Fuzz(func(t *testing.T, pattern, text string, v float64, n int32) {
		format, err := javafmt.ParseDecimalFormat(pattern)
		if err != nil {
			return
		}
		require.NotEmpty(t, format.Format(v))
		require.Equal(t, format.Format(float64(n)), format.FormatInt(int64(n)))
		if _, err := format.Parse(text); err != nil {
			require.ErrorContains(t, err, text)
		}
	})
}

func FuzzDateFormat(f *testing.F) {
	f.Add("", "2020-02-29T10:11:12.5+01:00", int64(-1))
	f.Add("EEE, d MMM yyyy[ hh:mm a 'at' Z]||epoch_second", "Sat, 29 Feb 2020", int64(1e15))
	f.Fuzz(func(t *testing.T, pattern, text string, millis int64) {
		format, err := javafmt.ParseDateFormat(pattern)
		if err != nil {
			return
		}
		printed := format.Format(millis)
		if _, err := format.Parse(text); err != nil {
			require.ErrorContains(t, err, text)
		}
		year := time.UnixMilli(millis).UTC().Year()
		fourDigits := year >= -9999 && year <= 9999
		if pattern == "" && fourDigits || pattern == "epoch_second" {
			got, err := format.Parse(printed)
			require.NoError(t, err)
			require.Equal(t, millis, got)
		}
	})
}

// The texts are those of Elasticsearch 8.19.
func TestFormatInZones(t *testing.T) {
	const offsets = "Z|ZZZZZ|X|XX|XXX|XXXX|XXXXX|x|xxx"
	for _, c := range []struct {
		pattern string
		east    int
		want    string
	}{
		{offsets, 5415, "+0130|+01:30:15|+0130|+0130|+01:30|+013015|+01:30:15|+0130|+01:30"},
		{"basic_time_no_millis", 3600, "010000+01:00"},
		{"", 19800, "2021-03-01T05:30:00.000+05:30"},
		{"Q|QQ|QQQ", 0, "1|01|Q1"},
	} {
		format, err := javafmt.ParseDateFormat(c.pattern)
		require.NoError(t, err)
		march := time.Date(2021, time.March, 1, 0, 0, 0, 0, time.UTC)
		assert.Equal(t, c.want, format.FormatIn(march.UnixMilli(), time.FixedZone("", c.east)))
	}
}
