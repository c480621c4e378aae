package records

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

var (
	jsonStart = regexp.MustCompile("^(?:\\s|//.*\\n|```.*\\n)*" +
		`(?:\{\s*["'}]|\[\s*(?:[\[\]{"]|(?:[-+\d.eE]+|null|NaN|true|false)\s*,|[-\d.]+\s*\]\s*$))`)
	// laterObject finds JSON Lines whose first line is something else.
	laterObject = regexp.MustCompile(`^.*\n\s*\{"[^"\n]*": ?.*\}(?:\n|$)`)
)

func looksLikeJSON(sample []byte) bool {
	return jsonStart.Match(sample) || laterObject.Match(sample)
}

// jsonFile is JSON text with the place and the shape of its rows.
type jsonFile struct {
	text *textFile
	jsonRows
	// names names the cells of rows that are arrays. It is nil if the file does not name them.
	names []string
	// headed says that the first of such rows holds the names.
	headed bool
}

func openJSON(ctx context.Context, text *textFile, opts Options, note noter) (*jsonFile, error) {
	if err := opts.allow("JSON", "encoding", "rows"); err != nil {
		return nil, err
	}
	j := &jsonFile{text: text}
	var err error
	if opts.Rows == "" {
		err = j.findRows(ctx, note)
	} else {
		err = j.takeRows(ctx, opts.Rows)
	}
	if err == nil && j.shape == arrayItems {
		err = j.findNames(ctx, note)
	}
	return j, err
}

func (j *jsonFile) fieldNames() []string { return nil }

// visit passes do a cursor at each value that the path leads to. It may end the pass with errEnough.
func (j *jsonFile) visit(ctx context.Context, progress func(float64), path string, do func(*jsonCursor) error) error {
	text, err := j.text.open(ctx, progress)
	if err != nil {
		return err
	}
	c := newJSONCursor(text)
	for c.err == nil && c.peek() != 0 && err == nil {
		err = c.descend(path, func() error { return do(c) })
	}
	if err == nil {
		return c.err
	}
	return err
}

// lookup returns the first value at a path, which does not exist if there is none.
func (j *jsonFile) lookup(ctx context.Context, path string) (gjson.Result, error) {
	var found gjson.Result
	err := j.visit(ctx, noProgress, path, func(c *jsonCursor) error {
		value, fault := c.value()
		if fault == "" {
			found = value
		}
		return errEnough
	})
	if isEnough(err) {
		err = nil
	}
	return found, err
}

func (j *jsonFile) each(ctx context.Context, p pass) error {
	objects := &objectReader{pass: p}
	if j.shape == wholeValues {
		text, err := j.text.open(ctx, p.progress)
		if err != nil {
			return err
		}
		return eachObject(text, objects)
	}

	return j.visit(ctx, p.progress, j.path, func(c *jsonCursor) error {
		switch {
		case j.shape == columnArrays || j.shape == columnObjects:
			return eachColumnRow(c, j.shape, p)
		case j.shape == oneObject || j.shape == arrayLines || c.peek() != '[' && c.peek() != '{':
			return j.readRow(c, "", objects)
		}
		skipHeader := j.headed
		return c.each(func(key string) error {
			if skipHeader {
				skipHeader = false
				return c.skip()
			}
			return j.readRow(c, key, objects)
		})
	})
}

// readRow reads one item of the array of rows, or the member of that key.
func (j *jsonFile) readRow(c *jsonCursor, key string, objects *objectReader) error {
	// Pages of rows may each be an array.
	if c.peek() == '[' && j.shape == objectItems {
		return c.each(func(string) error { return j.readRow(c, "", objects) })
	}
	line := c.line
	value, fault := c.value()
	var keyed Field
	if j.shape == memberRows {
		keyed = keyField(key)
	}

	switch {
	case c.err != nil:
		return c.err
	case fault != "":
	case j.shape == arrayItems || j.shape == arrayLines:
		return objects.yield(j.arrayRecord(line, value))
	case value.IsObject() && j.shape != scalarItems:
		return objects.add(line, keyed, value)
	case j.shape == memberRows:
		return objects.yield(Record{Line: line, Fields: []Field{keyed, {valueName, value}}})
	case j.shape == scalarItems:
		return objects.yield(Record{Line: line, Fields: []Field{{j.scalarName(), value}}})
	default:
		fault = "it is not a JSON object: " + printable.Excerpt(value.Raw)
	}
	return objects.yield(Record{Line: line, Fault: fault})
}

// The names of fields that the file does not name.
const (
	valueName = "value"
	keyName   = "key"
)

func keyField(key string) Field {
	return Field{keyName, gjson.Result{Type: gjson.String, Str: key}}
}

// scalarName names the items of an array of scalars after the array.
func (j *jsonFile) scalarName() string {
	name := j.path[strings.LastIndexByte(j.path, '.')+1:]
	if _, err := strconv.Atoi(name); name == "" || err == nil {
		return valueName
	}
	return name
}

func (j *jsonFile) arrayRecord(line int, row gjson.Result) Record {
	if !row.IsArray() {
		return Record{Line: line, Fault: "it is not a JSON array: " + printable.Excerpt(row.Raw)}
	}
	cells := row.Array()
	if j.names != nil && len(cells) > len(j.names) {
		return Record{Line: line, Fault: fmt.Sprintf("the table has %d columns, and this row %d", len(j.names), len(cells))}
	}
	fields := make([]Field, len(cells))
	for i, cell := range cells {
		fields[i].Value = cell
		if j.names != nil {
			fields[i].Name = j.names[i]
		} else {
			fields[i].Name = unnamedColumn(i)
		}
	}
	return Record{Line: line, Fields: fields}
}

// objectReader turns objects into records. It takes a hit of a search and a GeoJSON feature out of their envelopes.
type objectReader struct {
	pass
	fields []Field
	// sawHit and sawFeature say that the envelope has had its note.
	sawHit, sawFeature bool
}

// add yields the object's members, after the extra field if that has a value and a name of its own.
func (o *objectReader) add(line int, extra Field, object gjson.Result) error {
	o.fields = appendMembers(o.fields[:0], object)
	switch {
	case o.member("_source").IsObject() && (o.member("_index").Exists() || o.member("_id").Exists()):
		o.openHit("_source")
	case o.member("_index").Exists() && o.member("fields").IsObject():
		o.openHit("fields")
	case o.member("type").Str == "Feature" && o.member("properties").Exists():
		o.openFeature()
	}
	o.prepend(extra)
	return o.yield(Record{Line: line, Fields: o.fields})
}

func appendMembers(fields []Field, object gjson.Result) []Field {
	if object.IsObject() {
		object.ForEach(func(name, value gjson.Result) bool {
			fields = append(fields, Field{name.Str, value})
			return true
		})
	}
	return fields
}

func (o *objectReader) member(name string) gjson.Result {
	for i := range o.fields {
		if o.fields[i].Name == name {
			return o.fields[i].Value
		}
	}
	return gjson.Result{}
}

func (o *objectReader) prepend(field Field) {
	if field.Value.Exists() && !o.member(field.Name).Exists() {
		o.fields = slices.Insert(o.fields, 0, field)
	}
}

func (o *objectReader) openHit(content string) {
	if !o.sawHit {
		o.note("the rows are hits of a search; of each, only its %s and its _id are used", content)
		o.sawHit = true
	}
	id := o.member("_id")
	o.fields = appendMembers(o.fields[:0], o.member(content))
	if content == "fields" {
		// There, text and its subfield text.keyword stand side by side, as they cannot in a document.
		o.fields = slices.DeleteFunc(o.fields, func(f Field) bool { return strings.HasSuffix(f.Name, ".keyword") })
	}
	o.prepend(Field{"_id", id})
}

func (o *objectReader) openFeature() {
	if !o.sawFeature {
		o.note("the rows are GeoJSON features; their properties become fields, beside id and geometry")
		o.sawFeature = true
	}
	id, geometry := o.member("id"), o.member("geometry")
	o.fields = appendMembers(o.fields[:0], o.member("properties"))
	o.prepend(Field{"id", id})
	if geometry.IsObject() && !o.member("geometry").Exists() {
		o.fields = append(o.fields, Field{"geometry", geometry})
	}
}
