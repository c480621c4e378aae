// Package xcontent reads the formats that Elasticsearch takes besides JSON, well enough to
// tell what a request asks for. Its output is for inspection: member order is not kept.
package xcontent

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"github.com/fxamacker/cbor/v2"
	"go.yaml.in/yaml/v3"
)

// Format is a way to write a body. The zero Format is none that Elasticsearch knows.
type Format string

// The formats.
const (
	JSON  Format = "JSON"
	YAML  Format = "YAML"
	CBOR  Format = "CBOR"
	SMILE Format = "SMILE"
)

// Named returns the format that a format parameter names.
func Named(name string) Format {
	switch format := Format(strings.ToUpper(name)); format {
	case JSON, YAML, CBOR, SMILE:
		return format
	}
	return ""
}

// OfMediaType returns the format that a Content-Type or Accept header names.
func OfMediaType(header string) Format {
	mediaType, _, _ := strings.Cut(header, ";")
	subtype, ok := strings.CutPrefix(strings.ToLower(strings.TrimSpace(mediaType)), "application/")
	if !ok {
		return ""
	}
	subtype = strings.TrimPrefix(strings.TrimPrefix(subtype, "vnd.elasticsearch+"), "vnd.opensearch+")
	if subtype == "json" || subtype == "x-ndjson" || subtype == "*" {
		return JSON
	}
	return Named(subtype)
}

// MaxBytes bounds a body that ToJSON converts, since its tree takes many times the room.
const MaxBytes = 4 << 20

// maxDepth only guards the stack; the caller applies its own limit to the JSON.
const maxDepth = 1000

// ToJSON returns body as JSON. A body in JSON, or in no known format, is returned as it is.
func ToJSON(format Format, body []byte) ([]byte, error) {
	if format == JSON || format == "" || len(body) == 0 {
		return body, nil
	}
	if len(body) > MaxBytes {
		return nil, fmt.Errorf("a %s body of %d bytes is too large to inspect: the limit is %d; send JSON", format,
			len(body), MaxBytes)
	}
	var tree any
	var err error
	switch format {
	case SMILE:
		tree, err = decodeSmile(body)
	case CBOR:
		tree, err = decodeCBOR(body)
	default:
		tree, err = decodeYAML(body)
	}
	if err == nil {
		body, err = json.Marshal(tree)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the %s body: %w", format, err)
	}
	return body, nil
}

func decodeCBOR(body []byte) (tree any, err error) {
	mode, err := cbor.DecOptions{
		DefaultMapType:   reflect.TypeFor[map[string]any](),
		MaxNestedLevels:  maxDepth,
		MaxArrayElements: MaxBytes,
		BignumTag:        cbor.BignumTagForbidden, // Printing a huge one would take seconds.
	}.DecMode()
	if err == nil {
		err = mode.Unmarshal(body, &tree)
	}
	return tree, err
}

func decodeYAML(body []byte) (any, error) {
	var document yaml.Node
	if err := yaml.Unmarshal(body, &document); err != nil || len(document.Content) == 0 {
		return nil, err
	}
	return yamlValue(document.Content[0]), nil
}

// yamlValue reads a node as Elasticsearch does: every name is a string, and an alias is not expanded.
func yamlValue(node *yaml.Node) any {
	switch node.Kind {
	case yaml.MappingNode:
		members := map[string]any{}
		for i := 0; i+1 < len(node.Content); i += 2 {
			members[node.Content[i].Value] = yamlValue(node.Content[i+1])
		}
		return members
	case yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			items[i] = yamlValue(item)
		}
		return items
	default:
		var scalar any
		if node.Kind == yaml.AliasNode || node.Decode(&scalar) != nil {
			return node.Value
		}
		return scalar
	}
}
