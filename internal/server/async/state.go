package async

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// State is a job at one moment.
type State struct {
	// ID is left out of responses if it is empty, which says that the result is not kept.
	ID string
	// Ended is zero while the job runs.
	Started, Expires, Ended time.Time
	Result                  search.Response
	Err                     error
}

// Running reports whether the job has yet to end.
func (s State) Running() bool { return s.Ended.IsZero() }

// Status returns the HTTP status that goes with Response.
func (s State) Status() int {
	if s.Err != nil {
		return apierr.From(s.Err).Status
	}
	return http.StatusOK
}

// response is the search's own answer, or an empty one: there are no partial results.
func (s State) response() string {
	if s.Result.Body != nil {
		return string(s.Result.Body)
	}
	return `{"took":0,"timed_out":false,"_shards":{"total":0,"successful":0,"skipped":0,"failed":0},` +
		`"hits":{"total":{"value":0,"relation":"gte"},"max_score":null,"hits":[]}}`
}

func (s State) envelope() rawjson.Object {
	millis := func(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }
	response := rawjson.Members(s.response())
	partial := s.Result.Body == nil || response.Get("timed_out").Bool() || response.Get("_shards").Get("failed").Int() > 0
	var o rawjson.Object
	if s.ID != "" {
		o = o.With("id", rawjson.Quote(s.ID))
	}
	o = o.With("is_partial", strconv.FormatBool(partial)).With("is_running", strconv.FormatBool(s.Running())).
		With("start_time_in_millis", millis(s.Started)).With("expiration_time_in_millis", millis(s.Expires))
	if !s.Running() {
		o = o.With("completion_time_in_millis", millis(s.Ended))
	}
	return o
}

// Response returns the answer to a submission or a poll.
func (s State) Response() []byte {
	o := s.envelope().With("response", s.response())
	if s.Err != nil {
		failure := apierr.From(s.Err)
		cause := failure.Cause().String()
		if detail := gjson.GetBytes(failure.Body, "error"); detail.IsObject() && gjson.ValidBytes(failure.Body) {
			cause = detail.Raw
		}
		o = o.With("error", cause)
	}
	return o.Append(nil)
}

// Summary returns the answer to a call for the status.
func (s State) Summary() []byte {
	o := s.envelope()
	if shards := gjson.Get(s.response(), "_shards"); shards.Exists() {
		o = o.With("_shards", shards.Raw)
	}
	if !s.Running() {
		o = o.With("completion_status", strconv.Itoa(s.Status()))
	}
	return o.Append(nil)
}

// TakeDuration removes a parameter such as "100ms" or "5d" and returns its value, or else fallback.
func TakeDuration(params url.Values, name string, fallback time.Duration) (time.Duration, error) {
	if !params.Has(name) {
		return fallback, nil
	}
	given := params.Get(name)
	params.Del(name)
	text := strings.ToLower(strings.TrimSpace(given))
	if text == "0" || text == "-1" {
		return 0, nil
	}
	units := map[string]time.Duration{
		"nanos": time.Nanosecond, "micros": time.Microsecond, "ms": time.Millisecond,
		"s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour,
	}
	suffix := strings.TrimLeft(text, "0123456789")
	count, err := strconv.ParseInt(strings.TrimSuffix(text, suffix), 10, 64)
	unit, known := units[strings.TrimSpace(suffix)]
	if err != nil || !known {
		return 0, apierr.BadRequest("failed to parse [%s] with value [%s] as a time value, such as 100ms or 5d", name, given)
	}
	const century = 100 * 365 * 24 * time.Hour
	return time.Duration(min(count, int64(century/unit))) * unit, nil
}
