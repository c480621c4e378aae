package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/internal/yamldoc"
	"github.com/histoproxy/histoproxy/rewrite"
)

// Load returns the settings of the file alone, over the defaults.
func Load(path string) (*Config, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, os.Getenv)
}

// Parse is Load for a file that holds text. An error has the form "path:line: cause".
func Parse(path string, text []byte, getenv func(string) string) (*Config, error) {
	c := defaults()
	c.path = path
	if err := c.read(text, getenv); err != nil {
		if mistake, ok := errors.AsType[*yamldoc.Error](err); ok {
			return nil, fmt.Errorf("%s:%d: %s", path, mistake.Line, mistake.Cause)
		}
		return nil, err
	}

	switch {
	case c.lines[keyData] > 0 && len(c.Backends) > 0:
		return nil, c.errorAt(keyData, fmt.Errorf("cannot go with %s: %w", keyBackends, errTwoStores))
	case c.CertFile != "" && c.KeyFile == "":
		return nil, c.errorAt(keyCertFile, errors.New("needs "+keyKeyFile))
	case c.CertFile == "" && c.KeyFile != "":
		return nil, c.errorAt(keyKeyFile, errors.New("needs "+keyCertFile))
	case c.BackendCertFile != "" && c.BackendKeyFile == "":
		return nil, c.errorAt(keyBackendCertFile, errors.New("needs "+keyBackendKeyFile))
	case c.BackendCertFile == "" && c.BackendKeyFile != "":
		return nil, c.errorAt(keyBackendKeyFile, errors.New("needs "+keyBackendCertFile))
	}
	return c, nil
}

func (c *Config) errorAt(key string, err error) error {
	return fmt.Errorf("%s:%d: %s: %w", c.path, c.lines[key], key, err)
}

func (c *Config) read(text []byte, getenv func(string) string) error {
	root, err := yamldoc.Parse(text)
	if err != nil {
		return err
	}
	if err := expand(root, getenv); err != nil {
		return err
	}

	keys := yamldoc.Keys{"rules": func(node *yaml.Node) error {
		c.Rules = new(rewrite.Rules)
		return c.Rules.UnmarshalYAML(node)
	}}
	for _, s := range c.settings(filepath.Dir(c.path)) {
		keys[s.key] = func(node *yaml.Node) error { return c.readSetting(s, node) }
	}
	return yamldoc.Locate(root, "the file", readSection(root, "", keys))
}

// readSection reads a mapping whose keys follow prefix. As in elasticsearch.yml, a key may be
// nested or written with dots.
func readSection(node *yaml.Node, prefix string, keys yamldoc.Keys) error {
	return yamldoc.Entries(node, func(name, value *yaml.Node) error {
		key := prefix + name.Value
		if read, known := keys[key]; known {
			return yamldoc.Locate(value, key, read(value))
		}

		siblings := namesUnder(prefix, keys)
		if slices.Contains(siblings, name.Value) {
			if value.Kind != yaml.MappingNode && !yamldoc.IsNull(value) {
				return fmt.Errorf("expected keys with values: %s", strings.Join(namesUnder(key+".", keys), ", "))
			}
			return readSection(value, key+".", keys)
		}

		var dotted []string
		for known := range keys {
			if strings.HasSuffix(known, "."+name.Value) || known == name.Value {
				return yamldoc.Errorf(name, "unknown key %q: did you mean %q? Check its indentation", key, known)
			}
			dotted = append(dotted, known)
		}
		if strings.Contains(name.Value, ".") {
			siblings = slices.Sorted(slices.Values(dotted))
		}
		return yamldoc.UnknownKey(name, siblings)
	})
}

// namesUnder lists the keys and sections directly below prefix.
func namesUnder(prefix string, keys yamldoc.Keys) []string {
	var names []string
	for key := range keys {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			name, _, _ := strings.Cut(rest, ".")
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (c *Config) readSetting(s setting, node *yaml.Node) error {
	if line := c.lines[s.key]; line > 0 {
		return fmt.Errorf("already given on line %d", line)
	}
	c.lines[s.key] = node.Line

	list, isList := s.field.(*[]string)
	if !isList || node.Kind != yaml.SequenceNode {
		return yamldoc.Scalar(s.set)(node)
	}

	var all []string
	for _, item := range node.Content {
		if err := yamldoc.Scalar(s.set)(item); err != nil {
			return yamldoc.Locate(item, s.key, err)
		}
		all = append(all, *list...)
	}
	*list = all
	return nil
}

var reference = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_]\w*)(:-[^}]*)?\})?`)

// expand replaces ${NAME} and ${NAME:-default} in values. It runs on the parsed document, so that
// whatever a variable holds stays one value.
func expand(node *yaml.Node, getenv func(string) string) (err error) {
	for i, child := range node.Content {
		if node.Kind != yaml.MappingNode || i%2 == 1 {
			if err := expand(child, getenv); err != nil {
				return err
			}
		}
	}
	if !strings.Contains(node.Value, "${") {
		return nil
	}

	node.Value = reference.ReplaceAllStringFunc(node.Value, func(found string) string {
		parts := reference.FindStringSubmatch(found)
		name, fallback := parts[1], parts[2]
		switch {
		case found == "$${":
			return "${"
		case name == "":
			err = yamldoc.Errorf(node, "expected ${NAME} or ${NAME:-default}; write $${ for a plain ${")
		case getenv(name) != "":
			return getenv(name)
		case fallback != "":
			return strings.TrimPrefix(fallback, ":-")
		default:
			err = yamldoc.Errorf(node, "the environment variable %s is not set", name)
		}
		return ""
	})
	if node.Style == 0 {
		// An unquoted value takes its type from what it now says.
		node.Tag = ""
	}
	return err
}
