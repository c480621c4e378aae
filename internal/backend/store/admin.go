package store

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const acknowledged = `{"acknowledged":true}`

// info gives the version of Elasticsearch that the store follows, which clients check.
func info(call) (reply, error) {
	return jsonReply(`{"name":"embedded","cluster_name":"histoproxy","cluster_uuid":"_na_",` +
		`"version":{"number":"8.19.0","build_flavor":"default","build_type":"histoproxy","build_hash":"unknown",` +
		`"build_date":"1970-01-01T00:00:00.000Z","build_snapshot":false,"lucene_version":"9.12.2",` +
		`"minimum_wire_compatibility_version":"7.17.0","minimum_index_compatibility_version":"7.0.0"},` +
		`"tagline":"You Know, for Search"}`), nil
}

func (s *Store) health(c call) (reply, error) {
	const green = `{"cluster_name":"histoproxy","status":"green","timed_out":false,"number_of_nodes":1,` +
		`"number_of_data_nodes":1,"active_primary_shards":%d,"active_shards":%[1]d,"relocating_shards":0,` +
		`"initializing_shards":0,"unassigned_shards":0,"unassigned_primary_shards":0,"delayed_unassigned_shards":0,` +
		`"number_of_pending_tasks":0,"number_of_in_flight_fetch":0,"task_max_waiting_in_queue_millis":0,` +
		`"active_shards_percent_as_number":100.0}`
	indices, err := s.catalog().resolve(c.index, c.params)
	return jsonReply(fmt.Sprintf(green, len(indices))), err
}

func (s *Store) refresh(c call) (reply, error) {
	indices, err := s.catalog().resolve(c.index, c.params)
	return jsonReply(fmt.Sprintf(`{"_shards":{"total":%d,"successful":%[1]d,"failed":0}}`, len(indices))), err
}

func (s *Store) createIndex(c call) (reply, error) {
	ix, err := defineIndex(c)
	if err != nil {
		return reply{}, err
	}
	err = s.write(func(b *batch) error {
		if b.indices[ix.name] != nil {
			return apierr.New(http.StatusBadRequest, "resource_already_exists_exception",
				"index [%s] already exists", ix.name)
		}
		b.create(ix)
		return nil
	})
	return jsonReply(`{"acknowledged":true,"shards_acknowledged":true,"index":` + rawjson.Quote(ix.name) + "}"), err
}

func defineIndex(c call) (*index, error) {
	ix, err := newIndex(c.index)
	if err != nil {
		return nil, err
	}
	given, err := c.members("the definition of an index", "settings", "mappings", "aliases")
	if err != nil {
		return nil, err
	}
	if len(rawjson.Members(given.Get("aliases").Raw)) > 0 {
		return nil, apierr.NeedsCluster("[aliases] of an index")
	}
	if given.Has("settings") {
		err = ix.configure("", given.Get("settings"))
	}
	if err == nil && given.Has("mappings") {
		ix.mapping, err = ix.mapping.Merge(given.Get("mappings"))
	}
	return ix, err
}

func (s *Store) deleteIndex(c call) (reply, error) {
	if c.index == "_all" || strings.Contains(c.index, "*") {
		return reply{}, apierr.BadRequest("Wildcard expressions or all indices are not allowed")
	}
	return s.changeEach(c, func(b *batch, name string) error {
		b.drop(name)
		return nil
	})
}

func (s *Store) putMapping(c call) (reply, error) {
	definition, err := c.json()
	if err != nil {
		return reply{}, err
	}
	return s.changeEach(c, func(b *batch, name string) error {
		e, err := b.edit(name)
		if err != nil {
			return err
		}
		e.redefined = true
		e.mapping, err = e.mapping.Merge(gjson.Parse(definition))
		return err
	})
}

// changeEach changes all the indices of a call, or none.
func (s *Store) changeEach(c call, change func(b *batch, name string) error) (reply, error) {
	return jsonReply(acknowledged), s.write(func(b *batch) error {
		indices, err := b.indices.resolve(c.index, c.params)
		for _, ix := range indices {
			if err := change(b, ix.name); err != nil {
				return err
			}
		}
		return err
	})
}

func (s *Store) getIndex(c call) (reply, error) {
	return s.describeEach(c, func(ix *index) string {
		return fmt.Sprintf(`{"aliases":{},"mappings":%s,"settings":{"index":%s}}`, ix.mapping.JSON(), ix.settings)
	})
}

func (s *Store) getMapping(c call) (reply, error) {
	return s.describeEach(c, func(ix *index) string { return rawjson.Wrap("mappings", ix.mapping.JSON()) })
}

func (s *Store) describeEach(c call, describe func(*index) string) (reply, error) {
	indices, err := s.catalog().resolve(c.index, c.params)
	var answer rawjson.Object
	for _, ix := range indices {
		answer = append(answer, rawjson.Member{Name: ix.name, Raw: describe(ix)})
	}
	return jsonReply(answer.String()), err
}
