package iotdb

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// column is one call, applied to one series.
type column struct {
	call call
	// series is the full path.
	series path
	bins   bins
	// id names the column's aggregation.
	id string
	// rows is nil until the column is counted, and stays so if the series does not exist.
	rows []int64
}

// name returns the heading that IoTDB gives the column.
func (c *column) name() string {
	if c.call.alias != "" {
		return c.call.alias
	}
	parts := []string{c.series.String()}
	for _, a := range c.call.attributes {
		parts = append(parts, `"`+a.key.text+`"="`+a.value.text+`"`)
	}
	return c.call.name + "(" + strings.Join(parts, ", ") + ")"
}

// columns applies each call to each from path, and lists the attributes that have no effect.
func (st statement) columns() (columns []*column, ignored []string, err error) {
	for _, c := range st.calls {
		b, unknown, err := c.bins(st.sql)
		if err != nil {
			return nil, nil, err
		}
		ignored = append(ignored, unknown...)
		if c.alias != "" && len(st.from) > 1 {
			return nil, nil, semanticError(st.sql, c.series[0].offset,
				"the alias '%s' would name more than one column", c.alias)
		}
		for _, prefix := range st.from {
			col := &column{call: c, series: c.series.under(prefix), bins: b, id: "histogram_" + strconv.Itoa(len(columns)+1)}
			if err := st.checkDevice(col, prefix); err != nil {
				return nil, nil, err
			}
			columns = append(columns, col)
		}
		if len(columns) > maxItems {
			return nil, nil, semanticError(st.sql, c.series[0].offset, "the statement has more than %d columns", maxItems)
		}
	}
	return columns, ignored, nil
}

// checkDevice refuses a condition on another device's series, which would take a join on time.
func (st statement) checkDevice(col *column, prefix path) error {
	for _, c := range st.where {
		if series := c.series.under(prefix); !c.onTime() && series.index() != col.series.index() {
			return semanticError(st.sql, c.series[0].offset, "%s and %s belong to different devices", series, col.series)
		}
	}
	return nil
}

// count fills in the columns of the request's index, by one search. The response is empty if
// none of their series exists.
func (st statement) count(
	ctx context.Context, s dialect.Searcher, req search.Request, columns []*column,
) (search.Response, error) {
	columns = slices.DeleteFunc(slices.Clone(columns), func(c *column) bool { return c.series.index() != req.Index })
	var names []string
	for _, c := range columns {
		names = append(names, c.series.field())
	}
	for _, c := range st.where {
		names = append(names, c.field())
	}
	req.Body = st.searchBody(columns, nil)
	fields, err := dialect.Describe(ctx, s, req, names)
	if err != nil {
		return search.Response{}, err
	}
	columns = slices.DeleteFunc(columns, func(c *column) bool { return fields.Kind(c.series.field()) == dialect.Unmapped })
	if len(columns) == 0 {
		return search.Response{}, nil
	}
	if err := st.checkTypes(columns, fields); err != nil {
		return search.Response{}, err
	}

	req.Body = st.searchBody(columns, fields)
	res, err := dialect.Search(ctx, s, req)
	if err != nil {
		return search.Response{}, err
	}
	aggregations := gjson.GetBytes(res.Body, "aggregations")
	for _, c := range columns {
		counts := []int64{}
		for _, bucket := range dialect.Buckets(aggregations.Get(c.id)) {
			counts = append(counts, bucket.Get("doc_count").Int())
		}
		c.rows = c.bins.rows(counts)
	}
	return res, nil
}

func (st statement) checkTypes(columns []*column, fields dialect.Fields) error {
	for _, c := range columns {
		if kind := fields.Kind(c.series.field()); kind != dialect.Integer && kind != dialect.Float {
			return semanticError(st.sql, c.call.series[0].offset,
				"histogram takes an INT32, INT64, FLOAT or DOUBLE series, but %s is of type %s",
				c.series, fields[c.series.field()].Type)
		}
	}
	for _, c := range st.where {
		if err := c.check(st.sql, fields); err != nil {
			return err
		}
	}
	return nil
}

func (st statement) searchBody(columns []*column, fields dialect.Fields) []byte {
	body := rawjson.Object{}.With("size", "0")
	var filters []string
	for _, c := range st.where {
		filters = append(filters, c.query(fields))
	}
	if filters != nil {
		body = body.With("query", dsl.AllOf(filters...))
	}
	var aggs rawjson.Object
	for _, c := range columns {
		aggs = append(aggs, rawjson.Member{Name: c.id, Raw: c.bins.aggregation(c.series.field())})
	}
	return body.With("aggs", aggs.String()).Append(nil)
}
