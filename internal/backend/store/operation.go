package store

import (
	"crypto/rand"
	"encoding/base64"
	"net/http"
	"strconv"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const maxIDBytes = 512

// The actions of an operation.
const (
	actionIndex  = "index"
	actionCreate = "create"
	actionUpdate = "update"
	actionDelete = "delete"
)

// operation is a write of one document, alone or as an item of _bulk.
type operation struct {
	action, index string
	// id is empty if the store is to choose one.
	id   string
	body []byte
}

// outcome is what became of an operation.
type outcome struct {
	result       string
	version, seq uint64
}

func invalidRequest(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "action_request_validation_exception",
		"Validation Failed: "+format, args...)
}

// validate finds the faults that void a whole request.
func (op *operation) validate() error {
	switch {
	case op.index == "":
		return invalidRequest("index is missing")
	case len(op.index) > maxIndexNameBytes:
		return invalidRequest("index name is too long")
	case op.id == "" && (op.action == actionUpdate || op.action == actionDelete):
		return invalidRequest("id is missing")
	case len(op.id) > maxIDBytes:
		return invalidRequest("id is too long, must be no longer than %d bytes but was: %d", maxIDBytes, len(op.id))
	}
	return nil
}

func newID() string {
	var random [15]byte
	_, _ = rand.Read(random[:])
	return base64.RawURLEncoding.EncodeToString(random[:])
}

// apply carries out an operation. One that fails leaves the documents as they were.
func (b *batch) apply(op *operation) (outcome, error) {
	if b.indices[op.index] == nil && op.action != actionDelete {
		ix, err := newIndex(op.index)
		if err != nil {
			return outcome{}, err
		}
		b.create(ix)
	}
	e, err := b.edit(op.index)
	if err != nil {
		return outcome{}, err
	}
	var old *disk.Record
	if op.id == "" {
		op.id = newID()
	} else {
		old, err = e.get(op.id)
	}
	switch {
	case err != nil:
		return outcome{}, err
	case op.action == actionDelete && old == nil:
		return outcome{"not_found", 1, e.replace(nil, nil)}, nil
	case op.action == actionDelete:
		return outcome{"deleted", old.Version + 1, e.replace(old, nil)}, nil
	case op.action == actionCreate && old != nil:
		return outcome{}, apierr.New(http.StatusConflict, "version_conflict_engine_exception",
			"[%s]: version conflict, document already exists (current version [%d])", op.id, old.Version)
	}
	source, err := cleanJSON(op.body, "document_parsing_exception")
	if err != nil {
		return outcome{}, err
	}
	if op.action == actionUpdate {
		return e.update(op.id, old, source)
	}
	return e.put(op.id, old, source)
}

func (e *edit) put(id string, old *disk.Record, source string) (outcome, error) {
	values, fields, err := e.mapping.Parse(source)
	if err != nil {
		return outcome{}, err
	}
	if fields != e.mapping {
		e.mapping = fields
		e.redefined = true
	}
	done := outcome{result: "created", version: 1}
	if old != nil {
		done = outcome{result: "updated", version: old.Version + 1}
	}
	record := &disk.Record{Row: table.Row{ID: id, Values: values}, Version: done.version, Source: source}
	done.seq = e.replace(old, record)
	return done, nil
}

func (e *edit) update(id string, old *disk.Record, body string) (outcome, error) {
	given := bodyOptions(body)
	doc := given.Value("doc")
	upsert := given.Value("upsert")
	docAsUpsert := given.Bool("doc_as_upsert", false)
	detectNoop := given.Bool("detect_noop", true)
	if err := apierr.OfOptions("an update", given); err != nil {
		return outcome{}, err
	}

	switch {
	case !doc.IsObject():
		return outcome{}, invalidRequest("doc is missing")
	case old != nil:
		source, changed := merge(old.Source, doc.Raw)
		if detectNoop && !changed {
			return outcome{"noop", old.Version, old.Seq}, nil
		}
		if len(source) > maxJSONBytes {
			return outcome{}, tooLarge("a document", maxJSONBytes)
		}
		return e.put(id, old, source)
	case docAsUpsert:
		return e.put(id, nil, doc.Raw)
	case upsert.Exists():
		return e.put(id, nil, upsert.Raw)
	}
	return outcome{}, apierr.New(http.StatusNotFound, "document_missing_exception", "[%s]: document missing", id)
}

// merge lays one JSON object over another. Objects merge, and anything else is replaced.
func merge(source, patch string) (merged string, changed bool) {
	members := rawjson.Members(source)
	places := make(map[string]int, len(members))
	for i, m := range members {
		places[m.Name] = i
	}
	for _, m := range rawjson.Members(patch) {
		i, found := places[m.Name]
		if !found {
			members = append(members, m)
			changed = true
			continue
		}
		differs := members[i].Raw != m.Raw
		if members[i].Value().IsObject() && m.Value().IsObject() {
			m.Raw, differs = merge(members[i].Raw, m.Raw)
		}
		members[i] = m
		changed = changed || differs
	}
	return members.String(), changed
}

func (o outcome) status() int {
	switch o.result {
	case "created":
		return http.StatusCreated
	case "not_found":
		return http.StatusNotFound
	}
	return http.StatusOK
}

// appendIdentity opens an object with the members that name a document.
func appendIdentity(dst []byte, index, id string) []byte {
	dst = rawjson.AppendQuote(append(dst, `{"_index":`...), index)
	return rawjson.AppendQuote(append(dst, `,"_id":`...), id)
}

// appendMembers continues the object of appendIdentity.
func (o outcome) appendMembers(dst []byte) []byte {
	shards := `{"total":1,"successful":1,"failed":0}`
	if o.result == "noop" {
		shards = `{"total":0,"successful":0,"failed":0}`
	}
	dst = strconv.AppendUint(append(dst, `,"_version":`...), o.version, 10)
	dst = rawjson.AppendQuote(append(dst, `,"result":`...), o.result)
	dst = append(append(dst, `,"_shards":`...), shards...)
	dst = strconv.AppendUint(append(dst, `,"_seq_no":`...), o.seq, 10)
	return append(dst, `,"_primary_term":1`...)
}
