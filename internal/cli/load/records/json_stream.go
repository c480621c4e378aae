package records

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// maxDepth is above what a cluster takes, and bounds the recursion over a record.
const maxDepth = 100

var (
	// stringOrSlip matches strings, so as to pass over them, and what repair changes.
	stringOrSlip = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity|,\s*[\]}]`)
	// actionStart matches how the action lines of a file written for _bulk begin.
	actionStart = regexp.MustCompile(`^\{\s*"(index|create|update|delete)"\s*:\s*\{`)
	// actionKeys are what an action line may say.
	actionKeys = strings.Fields(`_index _id _type routing _routing parent _parent version _version version_type
		_version_type pipeline require_alias require_data_stream dynamic_templates if_seq_no if_primary_term
		retry_on_conflict _retry_on_conflict list_executed_pipelines`)
)

// eachObject reads JSON objects: in arrays, one a line, or one after another.
func eachObject(text io.Reader, objects *objectReader) error {
	var s jsonSplitter
	var above bulkAction
	bulk, first := false, true
	err := scan(text, s.split, func(line int, piece string) error {
		if !s.value {
			return nil
		}
		piece = strings.TrimSpace(piece)
		action := above
		above = bulkAction{}
		var object gjson.Result
		valid := strings.HasPrefix(piece, "{")
		if valid {
			object, valid = parseJSON(piece, s.depth)
		}
		if !valid {
			return objects.yield(Record{Line: line, Fault: jsonFault(piece, s.depth, "a valid JSON object")})
		}

		if action.name == "" && (bulk || first) && !s.inArray {
			action = parseBulkAction(object.Raw)
			bulk = bulk || action.name != ""
			if action.name != "" && action.name != "delete" {
				above = action
				return nil
			}
		}
		first = false
		if action.name == "update" || action.name == "delete" {
			return objects.yield(Record{Line: line, Fault: "it is for the action " + action.name + ", and load only adds"})
		}
		return objects.add(line, Field{"_id", action.id}, object)
	})
	if err != nil {
		return err
	}

	if s.inArray {
		return errors.New("the JSON array is never closed: the file is cut short, or a bracket or a quote is missing")
	}
	if bulk {
		objects.note("the file is written for _bulk; of its action lines only the ids are used")
	}
	return nil
}

// bulkAction is the line that stands above a document in a file written for _bulk.
type bulkAction struct {
	name string
	id   gjson.Result
}

// parseBulkAction returns the zero action for an object that is none.
func parseBulkAction(object string) bulkAction {
	match := actionStart.FindStringSubmatch(object)
	if match == nil || gjson.Get(object, "@keys.#").Int() != 1 {
		return bulkAction{}
	}
	settings := gjson.Get(object, match[1])
	for key := range settings.Map() {
		if !slices.Contains(actionKeys, key) {
			return bulkAction{}
		}
	}
	return bulkAction{name: match[1], id: settings.Get("_id")}
}

// parseJSON returns the value that a piece of that depth holds, and reports whether it is valid.
// It takes a comma too many, and what Python writes for numbers that JSON lacks.
func parseJSON(piece string, depth int) (gjson.Result, bool) {
	if depth > maxDepth {
		return gjson.Result{}, false
	}
	if gjson.Valid(piece) {
		return gjson.Parse(piece), true
	}
	piece = stringOrSlip.ReplaceAllStringFunc(piece, repair)
	return gjson.Parse(piece), gjson.Valid(piece)
}

func repair(token string) string {
	switch token[0] {
	case 'N':
		return "null"
	case '-', 'I':
		return `"` + token + `"`
	case ',':
		return token[1:]
	}
	return token
}

// jsonFault says why a piece is not what was expected, such as "a valid JSON object".
func jsonFault(piece string, depth int, expected string) string {
	switch lines := strings.Count(piece, "\n"); {
	case depth > maxDepth:
		return fmt.Sprintf("it is nested more than %d deep", maxDepth)
	case lines > 0:
		return fmt.Sprintf("this line and the next %d are not %s: %s", lines, expected, printable.Excerpt(piece))
	}
	return fmt.Sprintf("it is not %s: %s", expected, printable.Excerpt(piece))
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
		s.value = true
		end = s.valueEnd(data)
	default:
		s.value = true
		s.depth = 0
		end = bytes.IndexByte(data, '\n')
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
			depth--
			if depth <= 0 {
				return i + 1
			}
		}
	}
	return -1
}
