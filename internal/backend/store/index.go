package store

import (
	"crypto/rand"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/query"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const (
	maxIndexNameBytes = 255
	defaultWindow     = 10_000
)

// index is an index at one moment. It does not change once it is published.
type index struct {
	name string
	// settings holds strings, named without the prefix "index.".
	settings rawjson.Object
	mapping  *mapping.Mapping
	rows     *table.Snapshot
}

func newIndex(name string) (*index, error) {
	if fault := indexNameFault(name); fault != "" {
		return nil, apierr.New(http.StatusBadRequest, "invalid_index_name_exception",
			"Invalid index name [%.300s], %s", name, fault)
	}
	settings := rawjson.Object{
		{Name: "number_of_shards", Raw: `"1"`},
		{Name: "number_of_replicas", Raw: `"0"`},
		{Name: "provided_name", Raw: rawjson.Quote(name)},
		{Name: "creation_date", Raw: rawjson.Quote(strconv.FormatInt(time.Now().UnixMilli(), 10))},
		{Name: "uuid", Raw: rawjson.Quote(rand.Text())},
	}
	return &index{name: strings.Clone(name), settings: settings, mapping: mapping.New(), rows: &table.Snapshot{}}, nil
}

func indexNameFault(name string) string {
	const forbidden = `\/*?"<>|,#: `
	switch {
	case name == "" || name == "." || name == "..":
		return "must not be empty, '.' or '..'"
	case len(name) > maxIndexNameBytes:
		return "index name is too long"
	case name != strings.ToLower(name):
		return "must be lowercase"
	case strings.ContainsAny(name, forbidden):
		return "must not contain a space or any of " + strings.TrimSpace(forbidden)
	case strings.ContainsAny(name[:1], "_-+"):
		return "must not start with '_', '-', or '+'"
	}
	return ""
}

// configure takes a client's settings, nested or dotted. Those on shards, replicas and refreshing
// are only kept and shown, since no answer depends on them.
func (ix *index) configure(prefix string, settings gjson.Result) error {
	if !settings.IsObject() {
		return apierr.Malformed("[settings] must be an object")
	}
	for _, m := range rawjson.Members(settings.Raw) {
		name := strings.TrimPrefix(prefix+m.Name, "index.")
		var err error
		switch {
		case m.Value().IsObject():
			err = ix.configure(name+".", m.Value())
		case name == "refresh_interval":
			ix.settings = ix.settings.With(name, rawjson.Quote(m.Value().String()))
		case name == "number_of_shards" || name == "number_of_replicas" || name == "max_result_window":
			given := options.Of(rawjson.Object{{Name: name, Raw: m.Raw}})
			given.Require(name)
			ix.settings = ix.settings.With(name, rawjson.Quote(strconv.Itoa(given.Int32(name, 0, 0))))
			err = apierr.OfOptions("the settings", given)
		default:
			err = apierr.NeedsCluster("the setting [index.%s]", name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// window returns how deep a search can page.
func (ix *index) window() int {
	if limit := ix.settings.Get("max_result_window"); limit.Exists() {
		return int(limit.Int())
	}
	return defaultWindow
}

func (ix *index) target(now time.Time) query.Target {
	return query.Target{Index: ix.name, Mapping: ix.mapping, Rows: ix.rows, Now: now}
}

// encode returns the definition that is kept on disk.
func (ix *index) encode() string {
	return rawjson.Object{}.With("settings", ix.settings.String()).With("mappings", ix.mapping.JSON()).String()
}

func decodeIndex(name, definition string) (*index, error) {
	parts := rawjson.Members(definition)
	fields, err := mapping.New().Merge(parts.Get("mappings"))
	return &index{name: name, settings: rawjson.Members(parts.Get("settings").Raw), mapping: fields}, err
}
