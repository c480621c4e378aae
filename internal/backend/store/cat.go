package store

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const catColumns = "health,status,index,uuid,pri,rep,docs.count,docs.deleted,store.size,pri.store.size,dataset.size"

// catIndices lists the indices by name, as a table or as JSON.
func (s *Store) catIndices(c call) (reply, error) {
	columns := strings.Split(cmp.Or(c.params.Get("h"), catColumns), ",")
	for _, column := range columns {
		if !slices.Contains(strings.Split(catColumns, ","), column) {
			return reply{}, apierr.NeedsCluster("the column [%s] of _cat/indices", column)
		}
	}
	if order := c.params.Get("s"); order != "" && strings.TrimSuffix(order, ":asc") != "index" {
		return reply{}, apierr.NeedsCluster("sorting _cat/indices by [%s]", order)
	}
	var rows [][]string
	err := s.read(func(all catalog, tx *disk.Tx) error {
		indices, err := all.resolve(c.index, c.params)
		for _, ix := range indices {
			row := make([]string, len(columns))
			for i, column := range columns {
				row[i] = catCell(ix, tx, column, c.params.Has("bytes"))
			}
			rows = append(rows, row)
		}
		return err
	})
	if c.params.Get("format") == "json" {
		return catJSON(columns, rows), err
	}
	if isOn(c.params, "v") {
		rows = slices.Insert(rows, 0, columns)
	}
	return catText(rows), err
}

func catCell(ix *index, tx *disk.Tx, column string, inBytes bool) string {
	switch column {
	case "health":
		return "green"
	case "status":
		return "open"
	case "index":
		return ix.name
	case "uuid":
		return ix.settings.Get("uuid").Str
	case "pri":
		return "1"
	case "rep":
		return "0"
	case "docs.count":
		return strconv.Itoa(ix.rows.Live)
	case "docs.deleted":
		return strconv.Itoa(ix.rows.Dead)
	}
	size := tx.Documents(ix.name).Size()
	if inBytes {
		return strconv.Itoa(size)
	}
	amount, units := float64(size), []string{"b", "kb", "mb", "gb"}
	for amount >= 1024 && len(units) > 1 {
		amount, units = amount/1024, units[1:]
	}
	return fmt.Sprint(math.Floor(amount*10)/10, units[0])
}

func catJSON(columns []string, rows [][]string) reply {
	items := make([]string, len(rows))
	for i, row := range rows {
		var item rawjson.Object
		for j, cell := range row {
			item = item.With(columns[j], rawjson.Quote(cell))
		}
		items[i] = item.String()
	}
	return jsonReply(rawjson.Array(items...))
}

func catText(rows [][]string) reply {
	var text bytes.Buffer
	aligned := tabwriter.NewWriter(&text, 0, 0, 1, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(aligned, strings.Join(row, "\t"))
	}
	_ = aligned.Flush()
	return reply{mediaType: "text/plain; charset=UTF-8", body: text.Bytes()}
}
