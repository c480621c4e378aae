// Package yamldoc reads YAML that people wrote, and reports their mistakes by line.
package yamldoc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Error is a mistake in a document.
type Error struct {
	// Line counts from 1.
	Line  int
	Cause string
}

// Error returns the line and the cause.
func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Errorf returns the error for a mistake at the node.
func Errorf(at *yaml.Node, format string, args ...any) error {
	return &Error{Line: at.Line, Cause: fmt.Sprintf(format, args...)}
}

// Parse returns the root of the one document in text, which is UTF-8 or UTF-16, flattened.
// The root of an empty document is null.
func Parse(text []byte) (*yaml.Node, error) {
	text, err := Decode(text)
	if err != nil {
		return nil, err
	}
	root := &yaml.Node{Kind: yaml.ScalarNode, Tag: nullTag, Line: 1}
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return Flatten(root)
		case err != nil:
			return nil, syntaxError(text, err)
		case IsNull(document.Content[0]):
		case !IsNull(root):
			return nil, Errorf(&document, "a second document begins here: remove the ---")
		default:
			root = document.Content[0]
		}
	}
}

// Decode returns text that is UTF-8 or UTF-16, with or without a byte-order mark, as UTF-8
// whose lines end in a line feed.
func Decode(text []byte) ([]byte, error) {
	// Without a byte-order mark, UTF-16 shows by the zero half of its first, ASCII, character.
	var unmarked transform.Transformer = transform.Nop
	switch bytes.IndexByte(text[:min(2, len(text))], 0) {
	case 0:
		unmarked = utf.UTF16(utf.BigEndian, utf.IgnoreBOM).NewDecoder()
	case 1:
		unmarked = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM).NewDecoder()
	}
	text, _, err := transform.Bytes(utf.BOMOverride(unmarked), text)
	if err != nil {
		return nil, &Error{Line: 1, Cause: "cannot decode the text: " + err.Error()}
	}
	text = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)))

	line := 1
	for _, r := range string(text) {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError:
			return nil, &Error{Line: line, Cause: "the text is neither UTF-8 nor UTF-16: save the file as UTF-8"}
		case r != '\t' && unicode.IsControl(r):
			return nil, &Error{Line: line, Cause: fmt.Sprintf("the control character %U is not allowed", r)}
		}
	}
	return text, nil
}

var syntaxMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)

// syntaxError finds the line at fault. The parser names the line on which the enclosing block
// began, or none; the fault is on the first line by which the text fails in the same way.
func syntaxError(text []byte, err error) error {
	parts := syntaxMessage.FindStringSubmatch(err.Error())
	lines := bytes.SplitAfter(text, []byte("\n"))
	named, _ := strconv.Atoi(parts[1])
	line := min(max(named, 1), len(lines))
	const reach = 500
	for end := line; end <= min(line+reach, len(lines)); end++ {
		again := yaml.Unmarshal(bytes.Join(lines[:end], nil), new(yaml.Node))
		if again != nil && again.Error() == err.Error() {
			line = end
			break
		}
	}

	cause := "invalid YAML: " + parts[2]
	content := bytes.TrimLeft(lines[line-1], " ")
	switch hardSpace := slices.IndexFunc(lines[:line], noBreakSpace.Match); {
	case hardSpace >= 0:
		cause += fmt.Sprintf(" (line %d has a no-break space where YAML needs a plain one)", hardSpace+1)
	case bytes.HasPrefix(content, []byte("\t")):
		cause += " (indent with spaces, not tabs)"
	case bareStar.Match(content):
		cause += " (put quotes around a value that begins with *)"
	}
	return &Error{Line: line, Cause: cause}
}

var (
	bareStar     = regexp.MustCompile(`[:\[,-]\s*\*`)
	noBreakSpace = regexp.MustCompile(`^(?:[^#]*:| *-?)\x{A0}`)
)

// Flatten returns a copy of the node in which aliases and merge keys (<<) are written out.
func Flatten(node *yaml.Node) (*yaml.Node, error) {
	f := flattener{nodesLeft: maxNodes}
	return f.flatten(node, 0)
}

// Aliases can refer to themselves, or multiply a small text beyond any memory.
const (
	maxNodes = 200_000
	maxDepth = 50
)

type flattener struct{ nodesLeft int }

func (f *flattener) flatten(node *yaml.Node, depth int) (*yaml.Node, error) {
	f.nodesLeft--
	if f.nodesLeft < 0 || depth > maxDepth {
		return nil, Errorf(node, "with its aliases written out, the document has more than %d values or %d levels",
			maxNodes, maxDepth)
	}
	if node.Kind == yaml.AliasNode {
		return f.flatten(node.Alias, depth+1)
	}
	flat := *node
	flat.Content = make([]*yaml.Node, len(node.Content))
	for i, child := range node.Content {
		var err error
		if flat.Content[i], err = f.flatten(child, depth+1); err != nil {
			return nil, err
		}
	}
	if flat.Kind == yaml.MappingNode {
		return &flat, merge(&flat)
	}
	return &flat, nil
}

// merge replaces a mapping's merge keys by the entries that it does not give itself.
func merge(mapping *yaml.Node) error {
	var entries, sources []*yaml.Node
	seen := map[string]*yaml.Node{}
	for entry := range slices.Chunk(mapping.Content, 2) {
		switch key, value := entry[0], entry[1]; {
		case key.Kind != yaml.ScalarNode:
			return Errorf(key, "a key must be text")
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			sources = append(sources, value.Content...)
		case key.Tag == "!!merge":
			sources = append(sources, value)
		case seen[key.Value] != nil:
			return Errorf(key, "%q is already given on line %d", key.Value, seen[key.Value].Line)
		default:
			seen[key.Value] = key
			entries = append(entries, entry...)
		}
	}
	for _, source := range sources {
		if source.Kind != yaml.MappingNode {
			return Errorf(source, "<< takes a mapping")
		}
		for entry := range slices.Chunk(source.Content, 2) {
			if key := entry[0]; seen[key.Value] == nil {
				seen[key.Value] = key
				entries = append(entries, entry...)
			}
		}
	}
	mapping.Content = entries
	return nil
}
