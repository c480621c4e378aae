package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// maxDepth is above what a cluster takes, and bounds the recursion over a record.
const maxDepth = 100

var (
	jsonStart = regexp.MustCompile("^(?:\\s|//.*\\n|```.*\\n)*(?:\\{\\s*[\"'}]|\\[\\s*(?:[\\[\\]{\"]|[-\\d.]+\\s*,))")
	// laterObject finds JSON Lines whose first line is something else.
	laterObject = regexp.MustCompile(`^.*\n\s*\{"[^"\n]*": ?.*\}(?:\n|$)`)
	stringOrNaN = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN`)
	bulkAction  = regexp.MustCompile(`^\{\s*"(?:index|create)"\s*:\s*\{\s*(?:"_(?:index|id|type)"\s*:[^,{}]+,?\s*)*\}\s*\}$`)
)

func looksLikeJSON(sample []byte) bool { return jsonStart.Match(sample) || laterObject.Match(sample) }

// eachObject reads JSON objects: in arrays, one a line, or one after another.
func eachObject(text io.Reader, yield func(Record) error, note noter) error {
	var (
		s       jsonSplitter
		fields  []Field
		id      gjson.Result // from the line above, in a file written for _bulk
		bulk    bool
		records int
	)
	err := scan(text, s.split, func(line int, piece string) error {
		if !s.value {
			return nil
		}
		piece = withoutNaN(strings.TrimSpace(piece))
		if fault := jsonFault(piece, s.depth); fault != "" {
			id = gjson.Result{}
			return yield(Record{Line: line, Fault: fault})
		}
		if (bulk || records == 0) && !s.inArray && bulkAction.MatchString(piece) {
			bulk, id = true, gjson.Get(piece, "*._id")
			return nil
		}
		fields = fields[:0]
		if id.Exists() {
			fields, id = append(fields, Field{"_id", id}), gjson.Result{}
		}
		gjson.Parse(piece).ForEach(func(name, value gjson.Result) bool {
			fields = append(fields, Field{name.Str, value})
			return true
		})
		records++
		return yield(Record{Line: line, Fields: fields})
	})
	if err != nil {
		return err
	}
	if s.inArray {
		return errors.New("the JSON array is never closed: the file is cut short, or a bracket or a quote is missing")
	}
	if bulk {
		note("the file is written for _bulk; of its action lines only the ids are used")
	}
	for _, field := range fields {
		if records == 1 && field.Value.IsArray() && field.Value.Get("1").IsObject() {
			note("the file is one object, and so one document; to load each item of %q, pipe it through jq %s",
				field.Name, printable.Argument(fmt.Sprintf(".[%q]", field.Name)))
		}
	}
	return nil
}

// withoutNaN puts null for the NaN that Python writes for a missing value, which is not JSON.
func withoutNaN(piece string) string {
	if !strings.Contains(piece, "NaN") {
		return piece
	}
	return stringOrNaN.ReplaceAllStringFunc(piece, func(token string) string {
		if token == "NaN" {
			return "null"
		}
		return token
	})
}

func jsonFault(piece string, depth int) string {
	switch {
	case depth > maxDepth:
		return fmt.Sprintf("it is nested more than %d deep", maxDepth)
	case strings.HasPrefix(piece, "{") && gjson.Valid(piece):
		return ""
	case strings.Contains(piece, "\n"):
		return fmt.Sprintf("this line and the next %d are not a valid JSON object: %s", strings.Count(piece, "\n"), printable.Excerpt(piece))
	}
	return "it is not a valid JSON object: " + printable.Excerpt(piece)
}

// jsonSplitter cuts text into values and what stands between them. Unlike a decoder, it finds the
// next record after a broken one.
type jsonSplitter struct {
	inArray bool
	// value says that the last piece is meant as a record, and depth how deeply that nests.
	value bool
	depth int
}

func (s *jsonSplitter) split(data []byte, atEOF bool) (int, []byte, error) {
	s.value = false
	if rest := bytes.TrimLeft(data, " \t\n,\x1e"+byteOrderMark); len(rest) < len(data) || len(data) == 0 {
		return cut(data, len(data)-len(rest))
	}
	var end int
	switch {
	case data[0] == '[' && !s.inArray, data[0] == ']' && s.inArray:
		s.inArray = !s.inArray
		return cut(data, 1)
	case bytes.HasPrefix(data, []byte("//")), bytes.HasPrefix(data, []byte("```")):
		end = bytes.IndexByte(data, '\n')
	case data[0] == '{' || s.inArray:
		s.value, end = true, s.valueEnd(data)
	default:
		s.value, s.depth, end = true, 0, bytes.IndexByte(data, '\n')
	}
	if end < 0 && atEOF {
		end = len(data)
	}
	return cut(data, max(end, 0))
}

// valueEnd returns the length of the value at the start of data, or -1 if data does not hold it all.
func (s *jsonSplitter) valueEnd(data []byte) int {
	depth, inString := 0, false
	oneLine := !s.inArray && !bytes.HasPrefix(data, []byte("{\n"))
	s.depth = 0
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '\n' && oneLine && (inString || bytes.HasPrefix(data[i+1:], []byte("{"))):
			return i
		case inString && c == '\\' && !bytes.HasPrefix(data[i+1:], []byte("\n")):
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			depth++
			s.depth = max(s.depth, depth)
		case depth == 0 && (c == ',' || c == ']'):
			return i
		case c == '}' || c == ']':
			if depth--; depth <= 0 {
				return i + 1
			}
		}
	}
	return -1
}
