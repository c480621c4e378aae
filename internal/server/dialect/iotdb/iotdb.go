// Package iotdb answers Apache IoTDB's POST /rest/v2/query for select histogram(…). A device's
// path is an index, and a series is a field.
package iotdb

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

const (
	defaultRowLimit = 10_000
	// maxCells bounds a result whatever its row_limit. The engine's limit on buckets cannot,
	// since rows that must be zero are never asked of it.
	maxCells = 1 << 20
)

// Answer runs the query in the call's body.
func Answer(ctx context.Context, s dialect.Searcher, call dialect.Call) dialect.Reply {
	reply, err := answer(ctx, s, call)
	if err != nil {
		return Refuse(err)
	}
	return reply
}

func answer(ctx context.Context, s dialect.Searcher, call dialect.Call) (dialect.Reply, error) {
	sql, rowLimit, err := parseBody(call.Body)
	if err != nil {
		return dialect.Reply{}, err
	}
	st, err := parse(sql)
	if err != nil {
		return dialect.Reply{}, err
	}
	columns, ignored, err := st.columns()
	if err != nil {
		return dialect.Reply{}, err
	}
	if err := st.checkSize(columns, rowLimit, func(c *column) int { return c.bins.count }); err != nil {
		return dialect.Reply{}, err
	}

	reply := dialect.NewReply(http.StatusOK, nil, nil)
	for _, index := range indices(columns) {
		res, err := st.count(ctx, s, search.Request{Index: index, Header: call.Header}, columns)
		if err != nil && !dialect.IsMissingIndex(err) {
			return dialect.Reply{}, asQueryError(err)
		}
		reply.Carry(res.Header)
		reply.Plans = append(reply.Plans, res.Plans...)
	}
	for _, name := range ignored {
		reply.Header.Add("Warning", warning("histogram has no attribute "+name))
	}
	for _, c := range columns {
		if c.rows == nil {
			reply.Header.Add("Warning", warning("there is no series "+c.series.String()))
		}
	}
	columns = slices.DeleteFunc(columns, func(c *column) bool { return c.rows == nil })
	// A rule may have changed the number of buckets.
	if err := st.checkSize(columns, rowLimit, func(c *column) int { return len(c.rows) }); err != nil {
		return dialect.Reply{}, err
	}
	reply.Body = st.table(columns)
	return reply, nil
}

func parseBody(body []byte) (sql string, rowLimit int, err error) {
	members := rawjson.Members(string(body))
	if unknown := members.Without("sql", "row_limit"); len(unknown) > 0 {
		return "", 0, newError(codeInternal, "unknown member '%s': expected sql or row_limit", unknown[0].Name)
	}
	sql = members.Get("sql").Str
	if sql == "" {
		return "", 0, newError(codeInternal, "sql must be given, as a string")
	}
	limit := members.Get("row_limit")
	if limit.Type == gjson.Null {
		return sql, defaultRowLimit, nil
	}
	if rowLimit, err = strconv.Atoi(limit.String()); err != nil || rowLimit <= 0 {
		return "", 0, newError(codeInternal, "row_limit must be a positive integer, not %s", limit.Raw)
	}
	return sql, rowLimit, nil
}

func indices(columns []*column) []string {
	var names []string
	for _, c := range columns {
		if index := c.series.index(); !slices.Contains(names, index) {
			names = append(names, index)
		}
	}
	return names
}

// warning returns a Warning header's value, for what IoTDB would pass over in silence.
func warning(text string) string { return fmt.Sprintf("299 histoproxy %+.200q", text) }

// page returns which of a result's rows limit and offset leave.
func (st statement) page(rows int) (first, end int) {
	first = min(st.offset, rows)
	if st.limit == 0 {
		return first, rows
	}
	return first, first + min(st.limit, rows-first)
}

func (st statement) checkSize(columns []*column, rowLimit int, height func(*column) int) error {
	for _, c := range columns {
		if first, end := st.page(height(c)); end-first >= rowLimit {
			return newError(codeTooManyRows, "the result has %d rows, which reaches the row_limit of %d", end-first, rowLimit)
		}
		if height(c) > maxCells/len(columns) {
			return newError(codeTooManyRows, "%d rows in %d columns are more than the %d values that a result can hold",
				height(c), len(columns), maxCells)
		}
	}
	return nil
}

// table lines the columns up by time, which is a bucket's number. Short ones end in nulls.
func (st statement) table(columns []*column) []byte {
	height := 0
	for _, c := range columns {
		height = max(height, len(c.rows))
	}
	first, end := st.page(height)
	var names, times, values []string
	for row := first; row < end; row++ {
		times = append(times, strconv.Itoa(row))
	}
	for _, c := range columns {
		names = append(names, rawjson.Quote(c.name()))
		cells := slices.Repeat([]string{"null"}, end-first)
		for row := first; row < min(end, len(c.rows)); row++ {
			cells[row-first] = strconv.FormatInt(c.rows[row], 10)
		}
		if len(cells) > 0 {
			values = append(values, rawjson.Array(cells...))
		}
	}
	return rawjson.Object{}.With("expressions", rawjson.Array(names...)).With("column_names", "null").
		With("data_types", rawjson.Array(slices.Repeat([]string{`"INT32"`}, len(columns))...)).
		With("timestamps", rawjson.Array(times...)).With("values", rawjson.Array(values...)).Append(nil)
}
