package plot

import (
	"context"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/columns"
)

// FromFile reads the columns that the query needs, and computes what it draws of them. The table
// tells how many rows were rejected.
func FromFile(ctx context.Context, file *columns.File, name string, q Query) (Picture, *columns.Table, error) {
	names, err := file.Names(ctx)
	if err != nil {
		return nil, nil, err
	}

	all := make(fields, len(names))
	for i, name := range names {
		all[i].name = name
	}
	if err := all.checkFilter(q.filter); err != nil {
		return nil, nil, err
	}
	if q.opts.Field == "" && len(all) == 1 {
		q.opts.Field = all[0].name
	}

	var table *columns.Table
	if q.wantsOverview() {
		table, err = file.ReadAll(ctx, all.queried(q.filter).names()...)
	} else {
		table, q.opts.Field, err = readForHistogram(ctx, file, all, q)
	}
	if err != nil {
		return nil, nil, err
	}

	source, err := newFileSource(table, q.filter)
	if err != nil {
		return nil, nil, err
	}
	picture, err := dataset{name: name, fields: source.fields, source: source}.picture(ctx, q)
	return picture, table, err
}

func fieldsOf(table *columns.Table) fields {
	all := make(fields, len(table.Fields))
	for i, column := range table.Fields {
		all[i] = field{name: column.Name, mappingType: column.Type, doubt: column.Doubt}
	}
	return all
}

// queried returns the fields that a JSON query can look at.
func (all fields) queried(filter string) fields {
	names := queriedFields(gjson.Parse(filter))
	return all.where(func(f field) bool { return slices.ContainsFunc(names, f.answersTo) })
}

// readForHistogram also returns the name of the column to draw.
func readForHistogram(ctx context.Context, file *columns.File, all fields, q Query) (*columns.Table, string, error) {
	needed := all.queried(q.filter)
	if q.opts.By != "" {
		by, err := all.toGroupBy(q.opts.By)
		if err != nil {
			return nil, "", err
		}
		needed = append(needed, by)
	}

	read := func(drawn field) (*columns.Table, error) {
		names := append(needed.names(), drawn.name)
		slices.Sort(names)
		return file.Read(ctx, slices.Compact(names))
	}

	if named, found := all.find(q.opts.Field); found && q.opts.Field != "" {
		table, err := read(named)
		if err != nil {
			return nil, "", err
		}
		if _, err := fieldsOf(table).toPlot(named.name); err == nil {
			return table, named.name, nil
		}
	}

	// To choose a column, or to list those that could be drawn, takes the types of all.
	overview, err := file.ReadAll(ctx)
	if err != nil {
		return nil, "", fmt.Errorf("find the numeric fields: %w", err)
	}
	drawn, err := fieldsOf(overview).toPlot(q.opts.Field)
	if err != nil {
		return nil, "", err
	}
	table, err := read(drawn)
	return table, drawn.name, err
}
