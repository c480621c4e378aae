package yamldoc

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const nullTag = "!!null"

// IsNull reports whether the node is null or left empty.
func IsNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == nullTag }

// Reader takes a value from a flattened node.
type Reader func(*yaml.Node) error

// Entries calls read for each entry of a mapping; null has none. An error that has no line is
// given the value's, and the key's name.
func Entries(node *yaml.Node, read func(key, value *yaml.Node) error) error {
	if node.Kind != yaml.MappingNode && !IsNull(node) {
		return fmt.Errorf("expected keys with values (key: value), found %s", describe(node))
	}
	for entry := range slices.Chunk(node.Content, 2) {
		if err := read(entry[0], entry[1]); err != nil {
			return Locate(entry[1], entry[0].Value, err)
		}
	}
	return nil
}

// Locate gives an error that has no line that of the node, and the name of what was being read.
func Locate(node *yaml.Node, name string, err error) error {
	if _, located := errors.AsType[*Error](err); located || err == nil {
		return err
	}
	return Errorf(node, "%s: %v", name, err)
}

// Keys holds the reader of each key that a mapping may have.
type Keys map[string]Reader

// Read reads a mapping, and refuses an unknown key.
func (k Keys) Read(node *yaml.Node) error {
	return Entries(node, func(key, value *yaml.Node) error {
		if read, known := k[key.Value]; known {
			return read(value)
		}
		return UnknownKey(key, slices.Sorted(maps.Keys(k)))
	})
}

// Text returns a scalar as it is written. It must not be empty.
func Text(node *yaml.Node) (string, error) {
	if node.Kind != yaml.ScalarNode || IsNull(node) || node.Value == "" {
		return "", fmt.Errorf("expected a value, found %s", describe(node))
	}
	return node.Value, nil
}

// Scalar returns a reader that passes a scalar's text to use.
func Scalar(use func(string) error) Reader {
	return func(node *yaml.Node) error {
		text, err := Text(node)
		if err != nil {
			return err
		}
		return use(text)
	}
}

// Texts returns the scalars of a list, or the one scalar that stands for a list of one.
func Texts(node *yaml.Node) ([]string, error) {
	items := node.Content
	if node.Kind != yaml.SequenceNode {
		items = []*yaml.Node{node}
	}
	texts := make([]string, len(items))
	for i, item := range items {
		var err error
		if texts[i], err = Text(item); err != nil {
			return nil, err
		}
	}
	return texts, nil
}

// JSON returns the node as JSON text. A number keeps its digits.
func JSON(node *yaml.Node) (string, error) {
	if node.Kind == yaml.ScalarNode {
		return scalarJSON(node)
	}
	items := make([]string, len(node.Content))
	for i, child := range node.Content {
		var err error
		if items[i], err = JSON(child); err != nil {
			return "", err
		}
	}
	if node.Kind == yaml.SequenceNode {
		return rawjson.Array(items...), nil
	}
	var object rawjson.Object
	for i := 0; i < len(items); i += 2 {
		object = append(object, rawjson.Member{Name: node.Content[i].Value, Raw: items[i+1]})
	}
	return object.String(), nil
}

func scalarJSON(node *yaml.Node) (string, error) {
	switch node.ShortTag() {
	case nullTag:
		return "null", nil
	case "!!bool", "!!int", "!!float":
		text := strings.ToLower(node.Value)
		if !json.Valid([]byte(text)) {
			return "", Errorf(node, "write %s as JSON would (as in 0.5, -10 or 1e6), or in quotes if it is text", node.Value)
		}
		return text, nil
	}
	return rawjson.Quote(node.Value), nil
}

func describe(node *yaml.Node) string {
	switch {
	case node.Kind == yaml.SequenceNode:
		return "a list"
	case node.Kind == yaml.MappingNode:
		return "keys with values"
	case IsNull(node) || node.Value == "":
		return "nothing"
	}
	return "a single value"
}
