package javafmt_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const recordedFile = "testdata/recorded.jsonl"

var record = flag.Bool("record", false, "take the answers in "+recordedFile+" from Elasticsearch 8")

// recording is what Elasticsearch does with one pattern on a field of one type.
type recording struct {
	Type    string `json:"type"`
	Pattern string `json:"pattern"`
	Refused bool   `json:"refused,omitempty"`
	// Print maps a value to its text.
	Print map[string]string `json:"print,omitempty"`
	// Parse maps a text to its value, or to null if it is refused.
	Parse map[string]*float64 `json:"parse,omitempty"`
}

func TestFormatsAgreeWithElasticsearch(t *testing.T) {
	text, err := os.ReadFile(recordedFile)
	require.NoError(t, err)
	var recordings []*recording
	for line := range bytes.Lines(text) {
		r := new(recording)
		require.NoError(t, json.Unmarshal(line, r))
		recordings = append(recordings, r)
	}
	if *record {
		recordAll(t, recordings)
	}
	for _, r := range recordings {
		t.Run(r.Type+" "+r.Pattern, r.check)
	}
}

func (r *recording) check(t *testing.T) {
	format, parse, err := r.compile()
	if r.Refused {
		require.Error(t, err)
		require.NotErrorIs(t, err, javafmt.ErrUnsupported)
		return
	}
	require.NoError(t, err)
	for value, want := range r.Print {
		assert.Equal(t, want, format(json.Number(value)), "printing %s", value)
	}
	for text, want := range r.Parse {
		if got, err := parse(text); want == nil {
			assert.Error(t, err, "parsing %q gave %v", text, got)
		} else if assert.NoError(t, err, "parsing %q should give %v", text, *want) {
			assert.Equal(t, *want, got, "parsing %q", text)
		}
	}
}

func (r *recording) compile() (format func(json.Number) string, parse func(string) (float64, error), err error) {
	if r.Type == "date" {
		date, err := javafmt.ParseDateFormat(r.Pattern)
		format = func(value json.Number) string {
			millis, _ := value.Int64()
			return date.Format(millis)
		}
		return format, func(text string) (float64, error) {
			millis, err := date.Parse(text)
			return float64(millis), err
		}, err
	}
	decimal, err := javafmt.ParseDecimalFormat(r.Pattern)
	return func(value json.Number) string {
		if n, err := value.Int64(); r.Type == "long" && err == nil {
			return decimal.FormatInt(n)
		}
		v, _ := value.Float64()
		return decimal.Format(v)
	}, decimal.Parse, err
}

func recordAll(t *testing.T, recordings []*recording) {
	node, err := testnode.Start(t.Context(), testnode.ES8, testnode.Options{})
	require.NoError(t, err)
	defer node.Close()
	server := testnode.Endpoint{URL: node.URL}

	index := testnode.Index{Fields: map[string]string{
		"double": "double", "long": "long", "date": `{"type":"date","format":"epoch_millis"}`,
	}}
	ids := map[string]int{}
	for _, r := range recordings {
		for value := range r.Print {
			doc := fmt.Sprintf("{%q:%q}", r.Type, value)
			if _, known := ids[doc]; !known {
				ids[doc], index.Docs = len(index.Docs), append(index.Docs, doc)
			}
		}
	}
	index.Docs = append(index.Docs, "{}")
	const name = "histoproxy-test-javafmt"
	require.NoError(t, server.CreateIndex(t.Context(), name, index))
	defer func() { assert.NoError(t, server.DeleteIndex(t.Context(), name)) }()

	var out bytes.Buffer
	lines := json.NewEncoder(&out)
	for _, r := range recordings {
		search := func(id int, rest string) testnode.Reply {
			body := `{"query":{"ids":{"values":["` + strconv.Itoa(id) + `"]}},` + rest + `}`
			reply, err := server.Call(t.Context(), http.MethodPost, "/"+name+"/_search", body)
			require.NoError(t, err)
			return reply
		}
		field := fmt.Sprintf(`"field":%q,"format":%s`, r.Type, rawjson.Quote(r.Pattern))
		empty := len(index.Docs) - 1
		r.Refused = search(empty, `"docvalue_fields":[{`+field+`}]`).Status != http.StatusOK
		for value := range r.Print {
			id := ids[fmt.Sprintf("{%q:%q}", r.Type, value)]
			r.Print[value] = search(id, `"docvalue_fields":[{`+field+`}]`).Get("hits.hits.0.fields." + r.Type + ".0").Str
		}
		for text := range r.Parse {
			r.Parse[text] = nil
			reply := search(empty, `"aggs":{"a":{"max":{`+field+`,"missing":`+rawjson.Quote(text)+`}}}`)
			if reply.Status == http.StatusOK {
				r.Parse[text] = new(reply.Get("aggregations.a.value").Float())
			}
		}
		require.NoError(t, lines.Encode(r))
	}
	require.NoError(t, os.WriteFile(recordedFile, out.Bytes(), 0o644))
}
