//go:build integration

package integration

import (
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

var (
	diffSeed   = flag.Uint64("seed", 1, "seed of the random data and requests")
	diffRounds = flag.Int("rounds", 40, "requests that each random test draws")
)

// diffMaxFailures ends a test that has found enough to work on.
const diffMaxFailures = 12

func newDice(t *testing.T) dice {
	t.Logf("-seed %d", *diffSeed)
	return dice{rand.New(rand.NewPCG(*diffSeed, uint64(crc32.ChecksumIEEE([]byte(t.Name())))))}
}

type diffSearch struct{ params, body string }

func (s diffSearch) send(t *testing.T, endpoint testnode.Endpoint, index string) testnode.Reply {
	return call(t, endpoint, http.MethodPost, "/"+index+"/_search?"+s.params, s.body)
}

// diffTarget is a proxy under test.
type diffTarget struct {
	testnode.Endpoint
	backend testnode.Kind
	source  string
}

// diffTargets starts a proxy for each source before each backend; the embedded store has one.
func diffTargets(t *testing.T, mode agg.Mode, backends ...testnode.Kind) (targets []diffTarget) {
	for _, backend := range backends {
		if backend == cases.Embedded {
			targets = append(targets, diffTarget{startProxy(t, proxy.Options{Mode: mode}), backend, "auto"})
			continue
		}
		for _, source := range []string{"local", "backend", "auto"} {
			options := proxy.Options{Backends: []string{server(t, backend).URL}, Mode: mode, Source: source}
			targets = append(targets, diffTarget{startProxy(t, options), backend, source})
		}
	}
	return targets
}

// diffLoad creates an index of that name on each target's backend.
func diffLoad(t *testing.T, targets []diffTarget, name string, index testnode.Index) {
	for _, target := range targets {
		if target.source == "auto" {
			createNamedIndex(t, target.Endpoint, name, index)
		}
	}
}

// diffAnswer is the right answer to a search: its aggregations, or a refusal.
type diffAnswer struct {
	aggregations string
	refused      bool
}

// diffReference gives the right answer before a backend, if it knows one.
type diffReference = func(search diffSearch, backend testnode.Kind) (answer diffAnswer, known bool)

// diffRun compares the targets' answers to random searches with a reference.
type diffRun struct {
	targets   []diffTarget
	index     string
	draw      func() diffSearch
	reference diffReference
	compare   func(want, got string) error
}

func (r diffRun) run(t *testing.T, rounds int) {
	failures, answered := 0, 0
	for round := 0; round < rounds && failures < diffMaxFailures; round++ {
		search := r.draw()
		var want diffAnswer
		var known bool
		for i, target := range r.targets {
			if i == 0 || target.backend != r.targets[i-1].backend {
				want, known = r.reference(search, target.backend)
			}
			if !known {
				continue
			}
			if !want.refused {
				answered++
			}
			if err := r.check(t, target, search, want); err != nil {
				search, err = r.shrink(t, target, search, want.refused, err)
				t.Errorf("round %d, %s, source %s: ?%s %s\n%v",
					round, target.backend, target.source, search.params, search.body, err)
				failures++
				break
			}
		}
	}
	t.Logf("compared %d answers", answered)
	if failures == 0 {
		require.Greater(t, answered, rounds*len(r.targets)/3, "too few of the searches have an answer")
	}
}

func (r diffRun) check(t *testing.T, target diffTarget, search diffSearch, want diffAnswer) (err error) {
	got := search.send(t, target.Endpoint, r.index)
	switch {
	case want.refused && got.Status == http.StatusBadRequest:
		return nil
	case want.refused:
		err = fmt.Errorf("want a 400, got %d: %.300s", got.Status, got.Body)
	case got.Status != http.StatusOK:
		err = fmt.Errorf("status %d: %.500s", got.Status, got.Body)
	case want.aggregations == "":
		err = errors.New("the reference has no aggregations")
	default:
		err = r.compare(want.aggregations, got.Get("aggregations").Raw)
	}
	if err != nil {
		return fmt.Errorf("plan %s: %w", got.Header.Get("X-Histoproxy-Plan"), err)
	}
	return nil
}

// shrink drops parts of a failing search for as long as it still fails.
func (r diffRun) shrink(t *testing.T, target diffTarget, search diffSearch, refused bool, failure error,
) (diffSearch, error) {
	candidates := func() []diffSearch {
		var list []diffSearch
		if search.params != "" {
			list = append(list, diffSearch{body: search.body})
		}
		for _, body := range diffSmaller(search.body) {
			list = append(list, diffSearch{search.params, body})
		}
		return list
	}
	for i, list := 0, candidates(); i < len(list); i++ {
		want, known := r.reference(list[i], target.backend)
		if !known || want.refused != refused || !refused && want.aggregations == "" {
			continue
		}
		if err := r.check(t, target, list[i], want); err != nil {
			search, failure = list[i], err
			list = candidates()
			i--
		}
	}
	return search, failure
}

// diffSmaller returns the JSON objects that lack one of the text's members, at any depth.
func diffSmaller(text string) (smaller []string) {
	members := rawjson.Members(text)
	for _, member := range members {
		if !slices.Contains([]string{"field", "histogram", "shard_size"}, member.Name) {
			smaller = append(smaller, members.Without(member.Name).String())
		}
	}
	for _, member := range members.Without("query", "post_filter", "filter", "filters", "order") {
		for _, raw := range diffSmaller(member.Raw) {
			smaller = append(smaller, members.With(member.Name, raw).String())
		}
	}
	return smaller
}

// diffAsk returns a server's answer. Only a 400 counts as a refusal: anything else is its own fault.
func diffAsk(t *testing.T, kind testnode.Kind, index string, search diffSearch) (diffAnswer, bool) {
	reply := search.send(t, server(t, kind), index)
	known := reply.Status == http.StatusBadRequest || diffComplete(reply)
	// Elasticsearch 7.17 turns a range aggregation on integers into queries, and then refuses its decimal bounds.
	if kind == testnode.ES717 && strings.Contains(reply.Get("error.root_cause.0.reason").Str, "has a decimal part") {
		known = false
	}
	return diffAnswer{reply.Get("aggregations").Raw, reply.Status != http.StatusOK}, known
}

func diffComplete(reply testnode.Reply) bool {
	return reply.Status == http.StatusOK && reply.Get("_shards.failed").Int() == 0
}

// diffModernReference takes each server's own answer, but for the proxy's deliberate differences.
func diffModernReference(t *testing.T, index string, embedded testnode.Kind) diffReference {
	descendingPath := regexp.MustCompile(`"[a-f][^"]*":"desc"`)
	return func(search diffSearch, backend testnode.Kind) (diffAnswer, bool) {
		if backend == cases.Embedded {
			backend = embedded
		}
		body := rawjson.Members(search.body)
		search.body = body.With("aggs", diffInherit(body.Get("aggs").Raw, nil)).String()
		answer, known := diffAsk(t, backend, index, search)
		if !backend.IsOpenSearch() && descendingPath.MatchString(search.body) {
			// Elasticsearch 8 puts empty metrics first. Its answer stands if OpenSearch has the same.
			other, _ := diffAsk(t, testnode.OS2, index, search)
			known = known && cases.Compare(answer.aggregations, other.aggregations) == nil
		}
		return answer, known
	}
}

// diffInherit writes out the field and missing value that aggregations inherit.
func diffInherit(aggs string, inherited rawjson.Object) string {
	metrics := []string{"avg", "min", "max", "sum", "value_count", "stats", "extended_stats"}
	members := rawjson.Members(aggs)
	for i, member := range members {
		node := rawjson.Members(member.Raw)
		if len(node) == 0 {
			continue
		}
		options, handedDown := rawjson.Members(node[0].Raw), inherited
		if options.Has("field") {
			handedDown = slices.DeleteFunc(options, func(m rawjson.Member) bool {
				return m.Name != "field" && m.Name != "missing"
			})
		} else if slices.Contains(metrics, node[0].Name) {
			node[0].Raw = append(options, inherited...).String()
		}
		if node.Has("aggs") {
			node = node.With("aggs", diffInherit(node.Get("aggs").Raw, handedDown))
		}
		members[i].Raw = node.String()
	}
	return members.String()
}

// diffBackends returns the embedded store, and the modern servers of this run.
func diffBackends(t *testing.T) []testnode.Kind {
	return append([]testnode.Kind{cases.Embedded}, modernKinds(t)...)
}

func TestModernAgreesWithTheServers(t *testing.T) {
	d, index := newDice(t), uniqueName()
	data := newDiffData(d, 120)
	targets := diffTargets(t, agg.Modern, diffBackends(t)...)
	diffLoad(t, targets, index, data.index(3))
	run := func(t *testing.T, targets []diffTarget, requests diffRequests, likeEmbedded testnode.Kind) {
		reference := diffModernReference(t, index, likeEmbedded)
		requests.es9 = slices.Contains(modernKinds(t), testnode.ES9)
		diffRun{targets, index, requests.search, reference, cases.Compare}.run(t, *diffRounds)
	}

	t.Run("trees", func(t *testing.T) {
		run(t, targets, diffRequests{dice: newDice(t), data: data}, testnode.ES8)
	})
	t.Run("pipelines", func(t *testing.T) {
		// The test distributions of Elasticsearch 8 and 9 lack some pipelines.
		requests := diffRequests{dice: newDice(t), data: data, pipelines: true}
		run(t, diffWithout(targets, testnode.ES8, testnode.ES9), requests, testnode.OS2)
	})
	t.Run("runtime fields", func(t *testing.T) {
		able := diffWithout(targets, cases.Embedded, testnode.ES7, testnode.OS1, testnode.OS2, testnode.OS3)
		run(t, able, diffRequests{dice: newDice(t), data: data, runtime: true}, "")
	})
}

func diffWithout(targets []diffTarget, backends ...testnode.Kind) []diffTarget {
	return slices.DeleteFunc(slices.Clone(targets), func(target diffTarget) bool {
		return slices.Contains(backends, target.backend)
	})
}

func TestModernAgreesWithTheServersOnWhatOnlyTheyHave(t *testing.T) {
	targets := diffTargets(t, agg.Modern, modernKinds(t)...)
	run := func(t *testing.T, targets []diffTarget, index string, requests diffRequests) {
		requests.es9 = slices.Contains(modernKinds(t), testnode.ES9)
		diffRun{targets, index, requests.search, diffModernReference(t, index, ""), cases.Compare}.run(t, *diffRounds)
	}
	t.Run("aggregations", func(t *testing.T) {
		d, index := newDice(t), uniqueName()
		data := newDiffData(d, 60).withExtras(d)
		diffLoad(t, targets, index, data.index(2))
		run(t, targets, index, diffRequests{dice: d, data: data, backendOnly: true})
	})
	t.Run("_doc_count", func(t *testing.T) {
		d, index := newDice(t), uniqueName()
		data := newDiffData(d, 60)
		for _, doc := range data.docs[:20] {
			doc["_doc_count"] = []string{strconv.Itoa(d.between(1, 9))}
		}
		able := diffWithout(targets, testnode.ES7, testnode.OS1)
		diffLoad(t, able, index, data.index(2))
		run(t, able, index, diffRequests{dice: d, data: data})
	})
	t.Run("indices that disagree", func(t *testing.T) {
		d, index := newDice(t), uniqueName()
		data, other := newDiffData(d, 40), newDiffData(d, 40, "quarter", "big").index(1)
		for i, field := range data.fields {
			data.fields[i].unmapped = other.Fields[field.name] == ""
		}
		other.Fields["ratio"], other.Fields["half"], other.Fields["stock"] = "double", "float", "double"
		diffLoad(t, targets, index+"-1", data.index(2))
		diffLoad(t, targets, index+"-2", other)
		run(t, targets, index+"-*", diffRequests{dice: d, data: data})
	})
}

func TestLegacyAgreesWithElasticsearch2(t *testing.T) {
	d, index := newDice(t), uniqueName()
	data := newDiffData(d, 120, "half")
	targets := diffTargets(t, agg.Legacy, diffBackends(t)...)
	diffLoad(t, targets, index, data.index(3))
	createNamedIndex(t, server(t, testnode.ES2), index, data.index(2))
	reference := func(search diffSearch, _ testnode.Kind) (diffAnswer, bool) {
		reply := search.send(t, server(t, testnode.ES2), index)
		// Elasticsearch 2.4 reports a client's mistake under several statuses.
		mistake := gjson.Get(reply.Body, "error.root_cause.0.type").Str == "search_parse_exception"
		return diffAnswer{reply.Get("aggregations").Raw, mistake}, mistake || diffComplete(reply)
	}
	requests := diffRequests{dice: d, data: data, legacy: true}
	diffRun{targets, index, requests.search, reference, cases.Compare}.run(t, *diffRounds)
}
