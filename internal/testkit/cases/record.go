package cases

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/tidwall/pretty"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const recordPrefix = "histoproxy-test-record-"

// Recorded lists the servers that the suite's answers come from.
func (s *Suite) Recorded() []testnode.Kind {
	var kinds []testnode.Kind
	for _, kind := range []testnode.Kind{testnode.ES8, testnode.OS2, testnode.OS3, testnode.ES2} {
		if slices.ContainsFunc(s.Cases, func(c Case) bool { return s.asks(c, kind) }) {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}

func (s *Suite) asks(c Case, kind testnode.Kind) bool {
	return slices.Contains(overridden(s.From, c.From), kind)
}

// Record asks the servers that the suite names for its answers, and rewrites its file. Servers
// that disagree on a case are an error.
func (s *Suite) Record(ctx context.Context, servers map[testnode.Kind]testnode.Endpoint) error {
	for i, c := range s.Cases {
		if overridden(s.From, c.From) != nil {
			s.Cases[i].Want = nil
		}
	}
	for _, kind := range s.Recorded() {
		if err := s.recordFrom(ctx, kind, servers[kind]); err != nil {
			return fmt.Errorf("recording %s from %s: %w", s.Name, kind, err)
		}
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(s); err != nil {
		return err
	}
	return os.WriteFile(s.path, []byte(layOut(gjson.Parse(text.String()), nil)+"\n"), 0o600)
}

func (s *Suite) recordFrom(ctx context.Context, kind testnode.Kind, server testnode.Endpoint) (err error) {
	names, err := s.Load(ctx, server, recordPrefix)
	defer func() { err = errors.Join(err, server.DeleteIndex(ctx, strings.Join(names, ","))) }()
	if err != nil {
		return err
	}
	for i, c := range s.Cases {
		if !s.asks(c, kind) {
			continue
		}
		if failure := s.Cases[i].record(ctx, server); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", c.Name, failure))
		}
	}
	return err
}

func (c *Case) record(ctx context.Context, server testnode.Endpoint) error {
	body := c.Body
	if c.RecordAs != nil {
		body = c.RecordAs
	}
	reply, err := server.Call(ctx, http.MethodPost, c.path(recordPrefix), string(body))
	switch answer := reply.Get("aggregations").Raw; {
	case err != nil:
		return err
	case (reply.Status != http.StatusOK) != (c.Refused != ""):
		return fmt.Errorf("unexpected status %d: %.300s", reply.Status, reply.Body)
	case c.Refused != "":
	case c.Want != nil:
		return Compare(string(c.Want), answer)
	default:
		c.Want = json.RawMessage(answer)
	}
	return nil
}

// layOut indents a suite so that each document, request and answer has one line.
func layOut(value gjson.Result, path []string) string {
	if !isSpread(value, path) {
		return value.Raw
	}
	indent := "\n" + strings.Repeat("  ", len(path))
	var lines []string
	value.ForEach(func(name, member gjson.Result) bool {
		line := layOut(member, append(slices.Clip(path), name.Str))
		if value.IsObject() {
			line = rawjson.Quote(name.Str) + ": " + line
		}
		lines = append(lines, indent+"  "+line)
		return true
	})
	if value.IsObject() {
		return "{" + strings.Join(lines, ",") + indent + "}"
	}
	return "[" + strings.Join(lines, ",") + indent + "]"
}

func isSpread(value gjson.Result, path []string) bool {
	switch len(path) {
	case 0:
		return true
	case 1, 2:
		return path[0] == "indices" || path[0] == "cases"
	}
	return value.IsArray() && path[len(path)-1] == "docs"
}

func compact(text []byte) string { return string(pretty.Ugly(text)) }
