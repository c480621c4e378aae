package load

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

// target is the index that is loaded.
type target struct {
	server *client.Client
	index  string
}

// mapping is what an index already says of its fields.
type mapping struct {
	exists bool
	fields map[string]schema.Mapped
	// closed says that the index is set not to take on new fields.
	closed bool
}

func (t target) mapping(ctx context.Context) (mapping, error) {
	// Any other route would take these for a list, a pattern or an API.
	isPath := t.index == "." || t.index == ".."
	if strings.ContainsAny(t.index, "*,") || strings.HasPrefix(t.index, "_") || isPath {
		return mapping{}, fmt.Errorf("%q is not the name of one index", t.index)
	}
	answer, err := t.server.Call(ctx, http.MethodGet, t.index, "/_mapping", nil)
	if client.Status(err) == http.StatusNotFound {
		return mapping{}, nil
	}
	if err != nil {
		return mapping{}, fmt.Errorf("read the mapping: %w", err)
	}
	m := mapping{exists: true, fields: map[string]schema.Mapped{}}
	// Behind an alias or a data stream, the index that is written to has the last name.
	var newest string
	var mappings gjson.Result
	answer.ForEach(func(name, index gjson.Result) bool {
		if name.Str > newest {
			newest = name.Str
			mappings = index.Get("mappings")
		}
		return true
	})
	m.add("", mappings)
	dynamic := mappings.Get("dynamic").String()
	m.closed = dynamic == "strict" || dynamic == "false"
	return m, nil
}

func (m mapping) add(prefix string, parent gjson.Result) {
	parent.Get("properties").ForEach(func(name, field gjson.Result) bool {
		mapped := schema.Mapped{Type: field.Get("type").Str, Format: field.Get("format").Str}
		switch {
		case field.Get("enabled").Type == gjson.False:
			mapped.Type = "disabled object"
		case mapped.Type == "":
			mapped.Type = "object"
		case mapped.Format == "strict_date_optional_time||epoch_millis":
			mapped.Format = ""
		}
		m.fields[prefix+name.Str] = mapped
		m.add(prefix+name.Str+".", field)
		return true
	})
}

func (t target) create(ctx context.Context) (mapping, error) {
	_, refused := t.server.Call(ctx, http.MethodPut, t.index, "", []byte("{}"))
	// Another load may have created it meanwhile.
	m, err := t.mapping(ctx)
	if refused != nil && !m.exists {
		return mapping{}, fmt.Errorf("create the index: %w", refused)
	}
	return m, err
}

// extend maps the columns that the index lacks, and returns all that it then has.
func (t target) extend(
	ctx context.Context, m mapping, decided *schema.Schema, observer Observer,
) ([]schema.Column, error) {
	if m.closed {
		return slices.DeleteFunc(slices.Clone(decided.Columns), func(c schema.Column) bool {
			if c.New {
				observer.Note(fmt.Sprintf("column %q: the index lacks it, and its mapping is set to take no new fields",
					c.Path))
			}
			return c.New
		}), nil
	}
	if body := decided.Mapping(m.fields); body != nil {
		if _, err := t.server.Call(ctx, http.MethodPut, t.index, "/_mapping", body); err != nil {
			return nil, fmt.Errorf("map the columns: %w", err)
		}
	}
	return decided.Columns, nil
}
