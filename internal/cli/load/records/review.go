package records

import (
	"context"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// footnoteStart matches how notes below a table begin.
var footnoteStart = regexp.MustCompile(`^(?:(?i:(?:data )?sources?|(?:foot)?notes?|quellen?|fuentes?|fonte|bron|` +
	`notas?|anmerkung(?:en)?|hinweis|stand|источник|来源|注|出典) ?[:：]|` +
	`©|(?i:copyright) |[*†‡]+ ?\pL|\(\d+ rows?\))`)

// review is a pass over a table that finds the rows which are no data: totals, and notes or another table at its end.
type review struct {
	table  *table
	totals *totalsFinder
	// trailing holds the rows since the last that is surely data.
	trailing []trailingRow
	// afterGap says that the last row was empty or a ruled line, and gaps that such rows stand between data too.
	afterGap, gaps bool
	// sections says that the header has been repeated.
	sections bool
}

// trailingRow is a row that is a footnote if no data follows it.
type trailingRow struct {
	line    int
	excerpt string
	// opens says that it is plainly a note, and so are the rows after it.
	opens bool
	// afterGap says that an empty row stands above it, and names that it could be a table's header.
	afterGap, names bool
}

// review finds the totals and the footnotes.
func (t *table) review(ctx context.Context, opts Options, note noter) error {
	v := &review{table: t, totals: newTotalsFinder(t)}
	err := t.rows(ctx, noProgress, v.add)
	if err != nil && !isEnough(err) {
		return err
	}

	endsInTotal := false
	if !opts.KeepTotals {
		t.totals, endsInTotal = v.totals.finish(note)
	}
	if isEnough(err) {
		header := v.trailing[len(v.trailing)-1]
		t.endLine = v.trailing[0].line
		note("line %[1]d (%[2]s) starts another table, which is left out with all that follows; "+
			"--header-line %[1]d reads that one", header.line, header.excerpt)
		return nil
	}
	at := slices.IndexFunc(v.trailing, func(r trailingRow) bool { return r.opens || endsInTotal })
	if at >= 0 && v.totals.rows > 0 {
		first := v.trailing[at]
		t.endLine = first.line
		note("line %d (%s) and all that follows are left out as notes below the table", first.line, first.excerpt)
	}
	return nil
}

// endsLookPlain reports whether the first rows and the last lines of a long table give no reason for a review.
func (t *table) endsLookPlain(head []row, tail io.Reader) bool {
	v := &review{table: t, totals: newTotalsFinder(t)}
	for i := range head {
		v.afterGap = head[i].afterGap
		if v.add(&head[i]) != nil {
			return false
		}
	}
	faulty := false
	err := t.eachRow(tail, func(r *row) error {
		r.line += t.firstLine
		faulty = faulty || r.extent() > 0 && t.fault(r) != ""
		return v.add(r)
	})
	return err == nil && !faulty && len(v.trailing) == 0 && !v.totals.mayFindAny()
}

// add takes the next row. It returns errEnough at the first data of another table.
func (v *review) add(r *row) error {
	t := v.table
	switch {
	case r.line < t.firstLine:
		return nil
	case r.extent() == 0 || len(t.columns) > 1 && r.isRule():
		v.afterGap = true
		return nil
	}
	if kind := t.interruption(r); kind != "" {
		v.sections = v.sections || kind == repeatedHeader
		return nil
	}

	const mostNotes = 1000
	switch {
	case !v.mayBeNote(r):
		if v.isBelowAnotherHeader() {
			return errEnough
		}
		v.trailing = v.trailing[:0]
		v.gaps = v.gaps || v.afterGap && v.totals.rows > 0 && !isTotalWord(r.first())
		if t.fault(r) == "" {
			v.totals.add(r)
		}
	case len(v.trailing) < mostNotes:
		v.trailing = append(v.trailing, trailingRow{
			line:     r.line,
			excerpt:  t.excerpt(r),
			opens:    v.opensNotes(r),
			afterGap: v.afterGap,
			names:    mayBeHeader(r),
		})
	}
	v.afterGap = false
	return nil
}

// isBelowAnotherHeader reports whether the trailing rows are set apart from the data, and end in a header.
func (v *review) isBelowAnotherHeader() bool {
	if len(v.trailing) == 0 || v.totals.rows == 0 || v.gaps || v.sections {
		return false
	}
	return v.trailing[0].afterGap && v.trailing[len(v.trailing)-1].names
}

// mayBeHeader reports whether a row has several words, and no value, not even a missing or a broken one.
func mayBeHeader(r *row) bool {
	isOther := func(cell string) bool {
		first, _ := utf8.DecodeRuneInString(cell)
		return !unicode.IsLetter(first) || isTyped(cell) || literal.IsNull(cell)
	}
	if r.filled() < 2 || r.isProse() {
		return false
	}
	// The first name may be empty, as that of a data frame's index is.
	return !slices.ContainsFunc(r.cells[1:r.extent()], isOther) && (r.cells[0] == "" || !isOther(r.cells[0]))
}

// mayBeNote reports whether a row lacks what rows of data have.
func (v *review) mayBeNote(r *row) bool {
	t := v.table
	first := r.first()
	switch {
	case len(t.columns) == 1 && !t.columns[0].typed:
		return false
	case t.fault(r) != "" && r.spaced && isSentence(first):
		return true
	case t.delimiter == Spaces && (t.fault(r) != "" || v.misplacedWords(r) > 1):
		return 2*count(r.cells, isTyped) < r.filled()
	case slices.ContainsFunc(r.cells, isTyped):
		return (r.spaced || t.fault(r) != "" || t.delimiter == Spaces) && footnoteStart.MatchString(first)
	case t.fault(r) != "":
		return true
	}
	return !isTotalWord(first) && !literal.IsNull(first) && (r.filled() == 1 || v.misplacedWords(r) > 0)
}

// opensNotes reports whether a row that may be a note is one, rather than a broken or sparse row.
func (v *review) opensNotes(r *row) bool {
	t := v.table
	first := r.first()
	faulty := t.fault(r) != ""
	hasValues := slices.ContainsFunc(t.columns, func(c column) bool { return c.typed })

	setApart := v.afterGap && !v.gaps && (faulty || hasValues) && (len(t.columns) > 1 || isSentence(first))
	words := t.delimiter == Spaces && r.filled() > 2 && !isTyped(first) && (faulty || v.misplacedWords(r) > 2)
	sentence := faulty && !r.unclosed && isSentence(first) || words
	outOfPlace := len(t.columns) > 1 && r.filled() == 1 && v.misplacedWords(r) == 1
	return footnoteStart.MatchString(first) || setApart || sentence || outOfPlace
}

// misplacedWords counts the words that a row has in columns of values.
func (v *review) misplacedWords(r *row) int {
	words := 0
	for i, c := range v.table.columns {
		if cell := r.cell(i); c.typed && !literal.IsNull(cell) && !isTyped(cell) {
			words++
		}
	}
	return words
}

func isSentence(cell string) bool { return strings.Count(cell, " ") >= 2 && !isTyped(cell) }
