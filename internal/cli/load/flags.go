package load

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"

	"github.com/histoproxy/histoproxy/internal/cli/load/records"
)

// Flags are the options as a person writes them. Notes and errors name them in this form.
type Flags struct {
	set       *pflag.FlagSet
	opts      Options
	delimiter string
	types     []string
}

// Register defines the flags in the set.
func (f *Flags) Register(set *pflag.FlagSet) {
	f.set = set

	layout := &f.opts.Layout
	set.StringVar(&layout.Encoding, "encoding", "",
		"`NAME` of the file's encoding, such as windows-1251 (default detected)")
	set.StringVar(&f.delimiter, "delimiter", "", "`CHARACTER` between cells, tab, or spaces (default detected)")
	set.IntVar(&layout.HeaderLine, "header-line", 0, "`LINE` that names the columns (default detected)")
	set.BoolVar(&layout.NoHeader, "no-header", false,
		"read the first row as data, and name the columns column_1, column_2, ...")
	set.BoolVar(&layout.KeepTotals, "keep-totals", false, "read rows of totals as data")
	set.StringVar(&layout.Rows, "rows", "", "`PATH` to the rows in a JSON object, such as data.items (default detected)")
	set.StringVar(&layout.Sheet, "sheet", "", "`NAME` or number of a workbook's sheet (default the one with a table)")

	values := &f.opts.Values
	set.StringVar(&values.Decimal, "decimal", "", "decimal `MARK`: point or comma (default detected)")
	set.StringVar(&values.DateOrder, "date-order", "", "`ORDER` of dates like 01/02/2024: dmy or mdy (default detected)")
	set.StringArrayVar(&values.Nulls, "null", nil, "`TEXT` that means no value (repeatable)")
	set.StringArrayVar(&f.types, "type", nil,
		"`COLUMN=TYPE`: long, double, date, boolean, keyword, text, ... (repeatable)")
}

// Options returns what the parsed flags say.
func (f *Flags) Options() (Options, error) {
	opts := f.opts
	if f.set.Changed("header-line") && opts.Layout.HeaderLine < 1 {
		return opts, fmt.Errorf("--header-line %d: lines count from 1, and --no-header says that there is none",
			opts.Layout.HeaderLine)
	}

	switch d := f.delimiter; {
	case d == "tab" || d == `\t`:
		opts.Layout.Delimiter = '\t'
	case d == "spaces":
		opts.Layout.Delimiter = records.Spaces
	case len(d) == 1 && d[0] < utf8.RuneSelf && !strings.ContainsAny(d, "\"\r\n"):
		opts.Layout.Delimiter = d[0]
	case d != "":
		return opts, fmt.Errorf("--delimiter %q must be tab, or one ASCII character other than a quote, or spaces", d)
	}

	opts.Values.Types = map[string]string{}
	for _, pair := range f.types {
		at := strings.LastIndexByte(pair, '=')
		if at < 0 {
			return opts, fmt.Errorf("--type %q must have the form COLUMN=TYPE", pair)
		}
		opts.Values.Types[pair[:at]] = pair[at+1:]
	}
	return opts, nil
}
