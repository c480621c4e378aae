package query

import (
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// clauses is a bool query.
type clauses struct {
	must, mustNot, should []Matcher
	// minimum is how many of should must match.
	minimum int
}

func (c *compiler) boolean(body gjson.Result) (Matcher, error) {
	given := readOptions("bool", body)
	given.Allow("must", "filter", "must_not", "should")
	minimum := given.Value("minimum_should_match")
	adjusts := given.Bool("adjust_pure_negative", true)
	if err := checkOptions("bool", given); err != nil {
		return nil, err
	}
	if !adjusts {
		return nil, apierr.NeedsCluster("[adjust_pure_negative] other than true")
	}

	var b clauses
	lists := map[string]*[]Matcher{"must": &b.must, "filter": &b.must, "must_not": &b.mustNot, "should": &b.should}
	for _, member := range given.Members() {
		list := lists[member.Name]
		if list == nil {
			continue
		}
		for _, clause := range member.Value().Array() {
			matcher, err := c.compile(clause)
			if err != nil {
				return nil, err
			}
			*list = append(*list, matcher)
		}
	}

	// Elasticsearch drops the minimum of a query that only excludes.
	var err error
	if len(b.must)+len(b.should) > 0 {
		b.minimum, err = minimumShouldMatch(minimum, len(b.should))
	}
	return b.matcher(), err
}

// minimumShouldMatch reads a number or a percentage of n clauses. A negative one counts those
// that need not match.
func minimumShouldMatch(spec gjson.Result, n int) (int, error) {
	if spec.Type == gjson.Null {
		return 0, nil
	}
	digits, isPercent := strings.CutSuffix(strings.TrimSpace(spec.String()), "%")
	parsed, err := strconv.ParseInt(digits, 10, 16)
	if err != nil {
		return 0, apierr.NeedsCluster("[minimum_should_match: %s]", spec.String())
	}
	minimum := int(parsed)
	if isPercent {
		minimum = minimum * n / 100
	}
	if parsed < 0 {
		minimum += n
	}
	return max(minimum, 0), nil
}

func (b clauses) matcher() Matcher {
	if len(b.must) == 0 && len(b.should) > 0 {
		b.minimum = max(b.minimum, 1)
	}
	if len(b.mustNot) == 0 && b.minimum == 0 && len(b.must) <= 1 {
		return append(b.must, constant(true))[0]
	}
	return func(segment *table.Segment, mask []bool) {
		constant(true)(segment, mask)
		one := make([]bool, len(mask))
		require := func(matchers []Matcher, want bool) {
			for _, matcher := range matchers {
				matcher(segment, one)
				for row := range mask {
					mask[row] = mask[row] && one[row] == want
				}
			}
		}
		require(b.must, true)
		require(b.mustNot, false)
		if b.minimum > 0 {
			require([]Matcher{b.enoughShould}, true)
		}
	}
}

func (b clauses) enoughShould(segment *table.Segment, mask []bool) {
	counts := make([]int32, len(mask))
	for _, matcher := range b.should {
		matcher(segment, mask)
		for row, matches := range mask {
			if matches {
				counts[row]++
			}
		}
	}
	for row, count := range counts {
		mask[row] = int(count) >= b.minimum
	}
}

func anyOf(matchers []Matcher) Matcher {
	if len(matchers) == 1 {
		return matchers[0]
	}
	return clauses{should: matchers, minimum: 1}.enoughShould
}

func constant(matches bool) Matcher {
	return func(_ *table.Segment, mask []bool) {
		for row := range mask {
			mask[row] = matches
		}
	}
}
