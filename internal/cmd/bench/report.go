package main

import (
	"fmt"
	"log"
	"slices"
	"strings"
)

// report is a table with a row for each case and a column for each data set.
type report struct {
	rows, columns []string
	cells         map[[2]string]string
}

func (r *report) set(row, column, format string, args ...any) {
	if !slices.Contains(r.rows, row) {
		r.rows = append(r.rows, row)
	}
	if !slices.Contains(r.columns, column) {
		r.columns = append(r.columns, column)
	}
	if r.cells == nil {
		r.cells = map[[2]string]string{}
	}
	r.cells[[2]string{row, column}] = fmt.Sprintf(format, args...)
	log.Printf("%s: %s: %s", column, row, r.cells[[2]string{row, column}])
}

func (r *report) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "| Case | %s |\n", strings.Join(r.columns, " | "))
	fmt.Fprintf(&out, "|---|%s\n", strings.Repeat("---|", len(r.columns)))
	for _, row := range r.rows {
		out.WriteString("| " + row + " |")
		for _, column := range r.columns {
			out.WriteString(" " + r.cells[[2]string{row, column}] + " |")
		}
		out.WriteString("\n")
	}
	return out.String()
}
