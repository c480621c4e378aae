package records

import (
	"regexp"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

var (
	// flaggedNumber matches a number with a statistics office's flag, such as p for provisional: 310 p, 310 [p], 310*.
	flaggedNumber = regexp.MustCompile(`^(-?\d(?:[\d.,' ]*\d)?)` +
		`(?: [bcdefimnprsuvz]{1,3}| ?[(\[][A-Za-z]{1,2}[)\]]| ?\*{1,3})$`)
	// plainFlag matches the flags that are neither units nor parts of house numbers.
	plainFlag = regexp.MustCompile(`(?: [epr]|[)\]*])$`)
)

// hitFields are what Elasticsearch says of a hit beside its source and its id. No document may hold them.
var hitFields = []string{"_index", "_type", "_score", "_ignored", "_version", "_routing"}

// findExportMarks looks in the first rows of data for what Kibana and statistics offices add to theirs.
func (t *table) findExportMarks(rows []row, note noter) {
	if slices.Contains(t.header, "_index") {
		t.cleanKibanaExport(note)
		return
	}

	// Eurostat's first name is such as "unit,geo\TIME_PERIOD", and its mark for no value is a colon.
	official := len(t.header) > 0 && strings.Contains(t.header[0], `\`) ||
		slices.ContainsFunc(rows, func(r row) bool { return slices.Contains(r.cells, ":") })
	example := ""
	for i := range t.columns {
		flagged, isNumeric := flagsOfColumn(rows, i)
		if !isNumeric || !official && !plainFlag.MatchString(flagged) {
			continue
		}
		t.columns[i].clean = withoutFlag
		if example == "" {
			example = flagged
		}
	}
	if example != "" {
		note("flags after numbers, as in %s, are taken off", printable.Excerpt(example))
	}
}

// flagsOfColumn returns a column's first flagged number, or "", and whether the rest are numbers and gaps.
func flagsOfColumn(rows []row, column int) (flagged string, isNumeric bool) {
	for _, r := range rows[:min(len(rows), typeRows)] {
		switch cell := r.cell(column); {
		case isFlagged(cell):
			if flagged == "" {
				flagged = cell
			}
		case !literal.IsNull(cell) && !literal.IsValue(cell) && r.filled() > 1:
			return "", false
		}
	}
	return flagged, true
}

func isFlagged(cell string) bool { return withoutFlag(cell) != cell }

func withoutFlag(cell string) string {
	if cell == "" || '0' <= cell[len(cell)-1] && cell[len(cell)-1] <= '9' {
		return cell
	}
	if match := flaggedNumber.FindStringSubmatch(cell); match != nil {
		return match[1]
	}
	return cell
}

func (t *table) cleanKibanaExport(note noter) {
	var omitted []string
	for i := range t.columns {
		c := &t.columns[i]
		c.clean = withoutKibanaMarks
		c.omitted = slices.Contains(hitFields, c.name)
		if c.omitted {
			omitted = append(omitted, c.name)
		}
	}
	note(`the file is read as an export of Kibana: "-" is no value, and what describes the hits (%s) is left out`,
		strings.Join(omitted, ", "))
}

// withoutKibanaMarks also takes off the apostrophe that keeps a spreadsheet from seeing a formula.
func withoutKibanaMarks(cell string) string {
	if strings.HasPrefix(cell, "'-") {
		cell = cell[1:]
	}
	if cell == "-" {
		return ""
	}
	return cell
}
