package testnode

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const docsPerBulk = 10_000

// Index describes an index and its contents.
type Index struct {
	// Fields maps each field to its type, such as "double", or to its whole mapping as a JSON object.
	Fields map[string]string
	// Shards is the number of shards. Zero means one.
	Shards int
	// Docs holds the documents, each as one line of JSON. Their ids count from 0.
	Docs []string
}

// CreateIndex creates and fills an index, whose documents are then searchable. On Elasticsearch
// 2.x they have the type "doc".
func (e Endpoint) CreateIndex(ctx context.Context, name string, index Index) error {
	mapping, err := e.mapping(index.Fields)
	if err != nil {
		return fmt.Errorf("mapping of %s: %w", name, err)
	}
	definition := fmt.Sprintf(`{"settings":{"number_of_shards":%d,"number_of_replicas":0},"mappings":%s}`,
		max(index.Shards, 1), mapping)
	if _, err := e.Must(ctx, http.MethodPut, "/"+name, definition); err != nil {
		return err
	}
	if e.Typed {
		// Elasticsearch 2.x does not wait for the shards by itself.
		if _, err := e.Must(ctx, http.MethodGet, "/_cluster/health/"+name+"?wait_for_status=green", ""); err != nil {
			return err
		}
	}

	id := 0
	for docs := range slices.Chunk(index.Docs, docsPerBulk) {
		var lines strings.Builder
		for _, doc := range docs {
			fmt.Fprintf(&lines, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", id, doc)
			id++
		}
		if err := e.Bulk(ctx, name, lines.String()); err != nil {
			return err
		}
	}
	_, err = e.Must(ctx, http.MethodPost, "/"+name+"/_refresh", "")
	return err
}

// Bulk sends lines to an index's _bulk, without a refresh. A failed item is an error.
func (e Endpoint) Bulk(ctx context.Context, name, lines string) error {
	path := "/" + name + "/_bulk"
	if e.Typed {
		path = "/" + name + "/doc/_bulk"
	}
	reply, err := e.Must(ctx, http.MethodPost, path, lines)
	if err == nil && reply.Get("errors").Bool() {
		err = fmt.Errorf("writing to %s: %.2000s", name, reply.Get("items.#.*.error").Raw)
	}
	return err
}

// DeleteIndex deletes an index.
func (e Endpoint) DeleteIndex(ctx context.Context, name string) error {
	_, err := e.Must(ctx, http.MethodDelete, "/"+name, "")
	return err
}

func (e Endpoint) mapping(fields map[string]string) (string, error) {
	properties := make(map[string]json.RawMessage, len(fields))
	for field, mapping := range fields {
		switch {
		case mapping == "keyword" && e.Typed:
			mapping = `{"type":"string","index":"not_analyzed"}`
		case !strings.HasPrefix(mapping, "{"):
			mapping = `{"type":"` + mapping + `"}`
		}
		properties[field] = json.RawMessage(mapping)
	}
	text, err := json.Marshal(properties)
	if e.Typed {
		return `{"doc":{"properties":` + string(text) + `}}`, err
	}
	return `{"properties":` + string(text) + `}`, err
}
