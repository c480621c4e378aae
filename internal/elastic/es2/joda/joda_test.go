package joda_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/es2/joda"
)

func compile(t *testing.T, format string) *joda.Format {
	t.Helper()
	compiled, err := joda.Compile(format)
	require.NoError(t, err)
	return compiled
}

func TestPrint(t *testing.T) {
	const newYear = 1451606400000 // Friday, 2016-01-01, in the last week of 2015
	for format, want := range map[string]string{
		"YYYY xxxx ww e EEE D":   "2016 2015 53 5 Fri 1",
		"K h k a S SSSS":         "0 12 24 AM 0 0000",
		"YY Y yyyyy C ddd [#]":   "16 2016 02016 20 001 [#]",
		"Z ZZ ZZZ 'o''clock' ''": "+0000 +00:00 UTC o'clock '",
		"MMM MMMM EEEE":          "Jan January Friday",
		"basicDate||year":        "20160101",
		"date_time_no_millis":    "2016-01-01T00:00:00Z",
		"epoch_second":           "1451606400",
	} {
		assert.Equal(t, want, compile(t, format).Print(newYear, time.UTC), format)
	}
}

// The answers are those of Elasticsearch 2.4.6 to a range with gte, or for roundUp with lte.
func TestParse(t *testing.T) {
	for _, c := range []struct {
		format, text string
		roundUp      bool
		want         int64
	}{
		{"yyyy-MM-dd", "16-1-1", false, -61662297600000},
		{"yy-MM-dd", "80-1-1", true, 315619199999},
		{"MM-dd", "03-01", true, 5183999999},
		{"xxxx", "2016", false, 1452124800000},
		{"xxxx-ww", "2016-02", true, 1452815999999},
		{"yyyy h", "2016 3", true, 1451663999999},
		{"yyyy h", "2016 12", false, 1451606400000},
		{"yyyyMMdd", "20160101", false, 1451606400000},
		{"yyyy-MM-dd E", "2016-01-05 Mon", false, 1451865600000},
		{"epoch_second", "1451606401", true, 1451606401000},
		{"strict_date_optional_time", "2016-01-01T10", true, 1451645999999},
		{"strict_date_optional_time||epoch_millis", "20160", false, 20160},
	} {
		got, err := compile(t, c.format).Parse(c.text, time.UTC, c.roundUp)
		require.NoError(t, err, c)
		assert.Equal(t, c.want, got, c)
	}
}

func TestParseRefuses(t *testing.T) {
	for format, text := range map[string]string{
		"MM-dd": "02-29", "HH": "24", "yyyy": "2016-01", "strict_date": "2016-1-1", "epoch_second": "1.5",
	} {
		_, err := compile(t, format).Parse(text, time.UTC, false)
		assert.ErrorContains(t, err, format)
	}
}

func FuzzFormat(f *testing.F) {
	f.Add("YYYY-MM-dd'T'hh:mm a ZZ||weekDate", "2016-1-1T3:04 pm +01:00", int64(1451606400123))
	f.Fuzz(func(t *testing.T, format, text string, millis int64) {
		if compiled, err := joda.Compile(format); err == nil {
			_, _ = compiled.Parse(text, time.UTC, true)
			_, _ = compiled.Parse(compiled.Print(millis, time.UTC), time.UTC, false)
		}

		millis = max(millis%1e14, -(millis % 1e14))
		for _, whole := range []string{"date_time", "basicWeekDateTime", "ordinal_date_time", "Y MMM d h a m s SSS Z"} {
			compiled := compile(t, whole)
			got, err := compiled.Parse(compiled.Print(millis, time.FixedZone("", -5400)), time.UTC, false)
			require.NoError(t, err)
			require.Equal(t, millis, got, whole)
		}
	})
}
