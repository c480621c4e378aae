package datemath_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/datemath"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
)

func parser(tb testing.TB, zoneName string) datemath.Parser {
	tb.Helper()
	format, err := javafmt.ParseDateFormat(javafmt.DefaultDateFormat)
	require.NoError(tb, err)
	zone, err := datemath.Zone(zoneName)
	require.NoError(tb, err)
	return datemath.Parser{Format: format, Zone: zone, Now: time.Date(2024, 3, 31, 10, 20, 30, 0, time.UTC)}
}

func inUTC(t *testing.T, p datemath.Parser, text string, roundUp bool) string {
	millis, err := p.Parse(text, roundUp)
	require.NoError(t, err)
	return time.UnixMilli(millis).UTC().Format("2006-01-02T15:04:05.000")
}

// The answers are those of Elasticsearch 8.19 to a range's gte and lte.
func TestParseAgreesWithTheServers(t *testing.T) {
	for _, c := range []struct{ text, zone, down, up string }{
		{"2018-11-04||/d", "America/Sao_Paulo", "2018-11-04T03:00:00.000", "2018-11-05T02:59:59.999"},
		{"2018-11-04T12:00||/d", "America/Sao_Paulo", "2018-11-04T03:00:00.000", "2018-11-05T02:59:59.999"},
		{"2018-11-03T12:00||/d", "America/Sao_Paulo", "2018-11-03T03:00:00.000", "2018-11-04T02:59:59.999"},
		{"2018-11-03T00:30||+1d", "America/Sao_Paulo", "2018-11-04T03:30:00.000", "2018-11-04T03:30:00.000"},
		{"2018-11-04", "America/Sao_Paulo", "2018-11-04T03:00:00.000", "2018-11-05T01:59:59.999"},
		{"2021-10-31T00:30:00Z||/h", "Europe/Berlin", "2021-10-31T00:00:00.000", "2021-10-31T00:59:59.999"},
		{"2021-10-31T01:30:00Z||/h", "Europe/Berlin", "2021-10-31T01:00:00.000", "2021-10-31T01:59:59.999"},
		{"2021-10-31T02:30||/m", "Europe/Berlin", "2021-10-31T00:30:00.000", "2021-10-31T00:30:59.999"},
		{"2021-11-01T02:30||-1d", "Europe/Berlin", "2021-10-31T01:30:00.000", "2021-10-31T01:30:00.000"},
		{"2021-10-30T02:30||+1d", "Europe/Berlin", "2021-10-31T00:30:00.000", "2021-10-31T00:30:00.000"},
		{"2021-03-27T12:00||+24h", "Europe/Berlin", "2021-03-28T11:00:00.000", "2021-03-28T11:00:00.000"},
		{"2021-03-28T12:00||/w", "Europe/Berlin", "2021-03-21T23:00:00.000", "2021-03-28T21:59:59.999"},
		{"2011-12-29T12:00||+1d", "Pacific/Apia", "2011-12-30T22:00:00.000", "2011-12-30T22:00:00.000"},
		{"2011-12-29T12:00||/d", "Pacific/Apia", "2011-12-29T10:00:00.000", "2011-12-30T09:59:59.999"},
		{"2020-10-04T02:45||/h", "Australia/Lord_Howe", "2020-10-03T15:30:00.000", "2020-10-03T16:29:59.999"},
		{"2020-11-01T12:00||/d", "America/Havana", "2020-11-01T05:00:00.000", "2020-11-02T04:59:59.999"},
		{"2020-11-15||/M", "America/Havana", "2020-11-01T05:00:00.000", "2020-12-01T04:59:59.999"},
		{"2020-01-31||+1M", "", "2020-02-29T00:00:00.000", "2020-02-29T00:00:00.000"},
		{"2020-02-29||-y/y", "+05:45", "2018-12-31T18:15:00.000", "2019-12-31T18:14:59.999"},
		{"1969-12-31T23:59:59.500Z||/s", "", "1969-12-31T23:59:59.000", "1969-12-31T23:59:59.999"},
		{"2020-06-01T10:20:00Z||/H", "Asia/Kathmandu", "2020-06-01T10:15:00.000", "2020-06-01T11:14:59.999"},
		{"2020-06-01||", "-8", "2020-06-01T08:00:00.000", "2020-06-01T08:00:00.000"},
		{"2020-06-01", "UTC+01:30", "2020-05-31T22:30:00.000", "2020-06-01T22:29:59.999"},
		{"2020-06-01", "+013015", "2020-05-31T22:29:45.000", "2020-06-01T22:29:44.999"},
	} {
		assert.Equal(t, c.down, inUTC(t, parser(t, c.zone), c.text, false), "%s in %s", c.text, c.zone)
		assert.Equal(t, c.up, inUTC(t, parser(t, c.zone), c.text, true), "%s in %s, rounded up", c.text, c.zone)
	}
}

func TestNow(t *testing.T) {
	assert.Equal(t, "2024-03-31T10:20:30.000", inUTC(t, parser(t, ""), "now", true))
	assert.Equal(t, "2024-02-28T23:00:00.000", inUTC(t, parser(t, "Europe/Paris"), "now-1M/d", false))
}

func TestBadMathNamesItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"now*2d":           "does not start with",
		"now-1":            "lacks a unit",
		"now-1q":           "lacks a unit",
		"now/2d":           "more than one unit",
		"now+99999999999d": "too large",
		"now+999999999y":   "out of range",
		"soon||+1d":        "failed to parse date field [soon]",
	} {
		_, err := parser(t, "").Parse(text, false)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestZonesThatJavaRefuses(t *testing.T) {
	for _, name := range []string{"Mars/Olympus", "Local", "utc", "+1:00", "+18:01", "+01:60", "../UTC", "posixrules"} {
		_, err := datemath.Zone(name)
		assert.ErrorContains(t, err, "[time_zone]", name)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("now-1M/d", "America/Sao_Paulo")
	f.Add("2011-12-29||+1d/w", "-08:00")
	f.Fuzz(func(t *testing.T, text, zoneName string) {
		if _, err := datemath.Zone(zoneName); err != nil {
			return
		}
		p := parser(t, zoneName)
		millis, err := p.Parse(text, false)
		if err != nil {
			return
		}

		p.Now = time.UnixMilli(millis)
		same, err := p.Parse("now", false)
		require.NoError(t, err)
		require.Equal(t, millis, same)
	})
}
