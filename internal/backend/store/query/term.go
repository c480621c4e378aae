package query

import (
	"net/http"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

func (c *compiler) term(body gjson.Result) (Matcher, error) {
	q, fold, err := readTermQuery("term", body)
	if err != nil {
		return nil, err
	}
	if field := c.Mapping.Field(q.name); fold && field != nil && field.Kind() == table.Term {
		wanted := lowerASCII(termText(q.value))
		return c.anyTerm(field, func(term string) bool { return lowerASCII(term) == wanted }), nil
	}
	return c.equals(q.name, q.value)
}

// readTermQuery reads the body of a term or prefix query.
func readTermQuery(query string, body gjson.Result) (q fieldQuery, fold bool, err error) {
	q, err = readFieldQuery(query, body, "value", func(given *options.Reader) {
		fold = given.Bool("case_insensitive", false)
	})
	return q, fold, err
}

// lowerASCII folds the letters that case_insensitive concerns.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII {
			return r
		}
		return unicode.ToLower(r)
	}, text)
}

func (c *compiler) terms(body gjson.Result) (Matcher, error) {
	members := rawjson.Members(body.Raw)
	if !members.Get("boost").IsArray() {
		members = members.Without("boost")
	}
	name, list, err := onlyField("terms", members)
	switch {
	case err != nil:
		return nil, err
	case list.IsObject():
		return nil, apierr.NeedsCluster("a [terms] lookup")
	case list.Get("#").Int() > maxTerms:
		return nil, apierr.BadRequest("a [terms] query can have at most [%d] terms", maxTerms)
	case !list.IsArray() || slices.ContainsFunc(list.Array(), func(v gjson.Result) bool { return !isScalar(v) }):
		return nil, apierr.Malformed("[terms] query on [%s] needs an array of values", name)
	}
	return c.equals(name, list.Array()...)
}

// equals matches the rows in which a field has one of the values.
func (c *compiler) equals(name string, values ...gjson.Result) (Matcher, error) {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = termText(value)
	}
	switch name {
	case "_id":
		return ids(texts), nil
	case "_index":
		fitsIndex := func(pattern string) bool { return wildcard.Match(pattern, c.Index) }
		return constant(slices.ContainsFunc(texts, fitsIndex)), nil
	}
	return c.onField(name, func(field *mapping.Field) (Matcher, error) {
		if field.Kind() == table.Term {
			return c.anyTerm(field, memberOf(texts)), nil
		}
		spans := make([]span, len(values))
		for i, value := range values {
			var err error
			if spans[i], err = c.spanOfValue(field, value); err != nil {
				return nil, err
			}
		}
		return within(field, spans...), nil
	})
}

// termText returns the term that a query's value stands for. A decimal has passed through a double.
func termText(value gjson.Result) string {
	if value.Type == gjson.Number && strings.ContainsAny(value.Raw, ".eE") {
		return javafmt.Double(value.Num)
	}
	return mapping.Literal(value)
}

func setOf(texts []string) map[string]bool {
	set := make(map[string]bool, len(texts))
	for _, text := range texts {
		set[text] = true
	}
	return set
}

func memberOf(texts []string) func(string) bool {
	set := setOf(texts)
	return func(text string) bool { return set[text] }
}

func ids(wanted []string) Matcher {
	set := setOf(wanted)
	return func(segment *table.Segment, mask []bool) {
		for row := range mask {
			mask[row] = set[string(segment.ID(row))]
		}
	}
}

func (c *compiler) prefix(body gjson.Result) (Matcher, error) {
	q, fold, err := readTermQuery("prefix", body)
	if err != nil {
		return nil, err
	}
	return c.startsWith(q.name, mapping.Literal(q.value), fold)
}

func (c *compiler) startsWith(name, prefix string, fold bool) (Matcher, error) {
	return c.onField(name, func(field *mapping.Field) (Matcher, error) {
		if field.Kind() != table.Term {
			return nil, apierr.New(http.StatusBadRequest, "query_shard_exception",
				"Can only use prefix queries on keyword and text fields - not on [%s] which is of type [%s]", name, field.Type)
		}
		if fold {
			prefix = lowerASCII(prefix)
			return c.anyTerm(field, func(term string) bool { return strings.HasPrefix(lowerASCII(term), prefix) }), nil
		}
		return c.anyTerm(field, func(term string) bool { return strings.HasPrefix(term, prefix) }), nil
	})
}

// exists matches the rows with a value in the fields that fit a pattern, or within such an object.
func (c *compiler) exists(pattern string) (Matcher, error) {
	switch {
	case pattern == "":
		return nil, apierr.Malformed("[exists] must be provided with a [field]")
	case pattern == "_id" || pattern == "_index":
		return constant(true), nil
	case mapping.IsMetadata(pattern):
		return nil, apierr.NeedsCluster("[exists] on the field [%s]", pattern)
	}
	if field := c.Mapping.Field(pattern); field != nil && field.Type == mapping.Object {
		pattern += ".*"
	}
	var matchers []Matcher
	for _, name := range c.Mapping.Names(pattern) {
		matchers = append(matchers, anyKey(c.Mapping.Field(name), func(int64) bool { return true }))
	}
	return anyOf(matchers), nil
}

// anyKey matches the rows with a value whose key, or position in the dictionary, passes a test.
func anyKey(field *mapping.Field, test func(key int64) bool) Matcher {
	testFloat := func(v float64) bool { return test(table.FloatKey(v)) }
	return func(segment *table.Segment, mask []bool) {
		if column := segment.Column(field.Path); column.Floats != nil {
			markRows(mask, column.Floats, column.Starts, testFloat)
		} else {
			markRows(mask, column.Ints, column.Starts, test)
		}
	}
}

func markRows[T any](mask []bool, values []T, starts []uint32, test func(T) bool) {
	clear(mask)
	if starts == nil {
		for row, value := range values {
			mask[row] = test(value)
		}
		return
	}
	for row := range mask {
		mask[row] = slices.ContainsFunc(values[starts[row]:starts[row+1]], test)
	}
}

// anyTerm matches the rows with a keyword, or a word of a text, that passes a test.
func (c *compiler) anyTerm(field *mapping.Field, test func(string) bool) Matcher {
	if field.Type != mapping.Text {
		return c.anyString(field, test)
	}
	return c.anyString(field, func(text string) bool { return slices.ContainsFunc(words(text), test) })
}

// anyString matches the rows with a keyword, or a whole text, that passes a test.
func (c *compiler) anyString(field *mapping.Field, passes func(string) bool) Matcher {
	dictionary := c.Rows.Terms[field.Path]
	// Each term is tested when it is first met, so that a search can be cancelled between segments.
	tested := make([]uint64, len(dictionary)/64+1)
	passed := make([]uint64, len(tested))
	return anyKey(field, func(position int64) bool {
		at, bit := position/64, uint64(1)<<(position%64)
		if tested[at]&bit == 0 && passes(dictionary[position]) {
			passed[at] |= bit
		}
		tested[at] |= bit
		return passed[at]&bit != 0
	})
}
