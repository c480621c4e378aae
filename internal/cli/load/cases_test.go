package load_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

type loadCase struct {
	name, file string
	layout     records.Options
	values     schema.Options
	// mappings is that of an index that exists already.
	mappings string

	// documents are joined by spaces. The others are parts of what is reported.
	documents, types, note, reject, err string
}

func (c loadCase) check(t *testing.T) {
	index := &standIn{mappings: c.mappings}
	got := run(t, client.InProcess(index), c.file, load.Options{Layout: c.layout, Values: c.values})
	assert.Equal(t, c.documents, strings.Join(index.documents, " "))
	if c.err != "" {
		require.ErrorContains(t, got.err, c.err)
		assert.Equal(t, c.mappings, index.mappings, "no index is left behind")
		return
	}
	require.NoError(t, got.err)
	assertMentions(t, withoutShapeNotes(t, got), c.note)
	assertMentions(t, got.rejects, c.reject)
	assert.Contains(t, got.types(), c.types)
	assert.Len(t, got.rejects, got.Rejected)
	assert.Len(t, index.documents, got.Loaded)
	assert.True(t, index.refreshed)
}

// withoutShapeNotes checks that a load of one document, or of one column of text, says so, and returns the other notes.
func withoutShapeNotes(t *testing.T, got *outcome) []string {
	notes := got.notes
	take := func(phrase string) bool {
		before := len(notes)
		notes = slices.DeleteFunc(notes, func(note string) bool { return strings.Contains(note, phrase) })
		return len(notes) < before
	}
	oneText := len(got.Columns) == 1 && slices.Contains([]string{"keyword", "text"}, got.Columns[0].Type)
	assert.Equal(t, oneText, take("is read as one column of text"))
	if oneDocument := take("the file is read as one document"); got.Rejected == 0 {
		assert.Equal(t, got.Loaded == 1, oneDocument)
	}
	return notes
}

func TestCases(t *testing.T) {
	for _, c := range allCases() {
		t.Run(c.name, c.check)
	}
}

func allCases() []loadCase {
	return slices.Concat(layoutCases(), valueCases(), tableCases(), totalsCases(), cellCases(), jsonCases())
}

func TestOnlyNewColumnsAreMapped(t *testing.T) {
	index := &standIn{mappings: `{"properties":{"a":{"type":"float"},"n":{"type":"nested"}}}`}
	const file = `{"_id":7,"a":1,"n":[{"x":1.5}],"o.p":true}`
	require.NoError(t, run(t, client.InProcess(index), file, load.Options{}).err)
	assert.JSONEq(t, `{"properties":{"n":{"type":"nested","properties":{"x":{"type":"double"}}},
		"o":{"properties":{"p":{"type":"boolean"}}}}}`, index.added)
	assert.Equal(t, []string{`{"create":{"_id":"7"}}`}, index.actions)
}

func FuzzLoad(f *testing.F) {
	f.Add(cleanCSV)
	for _, c := range allCases() {
		f.Add(c.file)
	}
	f.Fuzz(checkAnyFile)
}

// checkAnyFile checks what holds for a load whatever the file.
func checkAnyFile(t *testing.T, file string) {
	index := &standIn{}
	got := run(t, client.InProcess(index), file, load.Options{})
	assert.Len(t, index.documents, got.Loaded)
	assert.Equal(t, got.err == nil, got.Loaded+got.Rejected > 0, "error: %v", got.err)
	for _, line := range append(index.documents, index.actions...) {
		assert.True(t, json.Valid([]byte(line)), line)
	}
	for _, message := range append(got.notes, got.rejects...) {
		assert.NotRegexp(t, `[[:cntrl:]]`, message)
		assert.NotContains(t, message, "was not there when the file was first read")
	}
}
