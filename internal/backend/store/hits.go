package store

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const maxAnswerBytes = 256 << 20

func tooManyHits() error {
	return apierr.NeedsCluster("more than %d MiB of hits in one answer (lower [size])", maxAnswerBytes>>20)
}

// hitOptions says what each hit of a search shows.
type hitOptions struct {
	source                      sourceFilter
	version, seqNo, trackScores bool
	// storedFields is nil unless the search lists some, even none. The store keeps no field apart
	// from the source, so the list can only take things away.
	storedFields []string
}

func readHitOptions(given *options.Reader) hitOptions {
	h := hitOptions{
		version:     given.Bool("version", false),
		seqNo:       given.Bool("seq_no_primary_term", false),
		trackScores: given.Bool("track_scores", false),
	}
	if stored := given.Value("stored_fields"); stored.Type != gjson.Null {
		h.storedFields = append([]string{}, mapping.Literals(stored)...)
	}
	if h.anonymous() && len(h.storedFields) > 1 {
		given.Failf("[stored_fields] cannot combine _none_ with other fields")
	}
	return h
}

// anonymous reports that hits have not even an id.
func (h *hitOptions) anonymous() bool { return slices.Contains(h.storedFields, "_none_") }

// chooseSource reads what the body and the URL ask of the source. Beside stored fields it has to be asked for.
func (h *hitOptions) chooseSource(inBody gjson.Result, params url.Values) error {
	filter, err := parseSourceFilter(inBody)
	if err != nil {
		return err
	}
	h.source = filter.withParams(params)

	inURL := slices.ContainsFunc(strings.Fields(sourceParams), params.Has)
	switch asked := inBody.Exists() || inURL; {
	case asked && !h.source.hidden && h.anonymous():
		return invalidRequest("[stored_fields] cannot be disabled if [_source] is requested")
	case !asked && h.storedFields != nil:
		h.source.hidden = !slices.Contains(h.storedFields, "_source")
	}
	return nil
}

func (r *request) appendHits(dst []byte, found *ranking, tx *disk.Tx) ([]byte, error) {
	score, maxScore := "null", "null"
	hasMaxScore := r.sort == nil || r.hits.trackScores
	if hasMaxScore || slices.ContainsFunc(r.sort, func(f sortField) bool { return f.name == "_score" }) {
		score = "1.0"
	}
	if hasMaxScore && len(found.best) > 0 {
		maxScore = score
	}

	dst = r.appendTotal(append(dst, '{'), found.total)
	dst = fmt.Appendf(dst, `"max_score":%s,"hits":[`, maxScore)
	for i, h := range found.best[min(r.from, len(found.best)):] {
		if i > 0 {
			dst = append(dst, ',')
		}
		var err error
		dst, err = r.hits.appendHit(dst, h, score, tx)
		if err != nil {
			return nil, err
		}
		if len(dst) > maxAnswerBytes {
			return nil, tooManyHits()
		}
	}
	return append(dst, "]}"...), nil
}

func (r *request) appendTotal(dst []byte, total int) []byte {
	switch {
	case r.totalAsInt:
		return fmt.Appendf(dst, `"total":%d,`, min(total, r.trackTotal))
	case r.trackTotal == trackNone:
		return dst
	case total > r.trackTotal:
		return fmt.Appendf(dst, `"total":{"value":%d,"relation":"gte"},`, r.trackTotal)
	}
	return fmt.Appendf(dst, `"total":{"value":%d,"relation":"eq"},`, total)
}

func (h *hitOptions) appendHit(dst []byte, found hit, score string, tx *disk.Tx) ([]byte, error) {
	record := &disk.Record{}
	if h.version || !h.source.hidden {
		var err error
		record, err = tx.Documents(found.index).Get(found.seq)
		if err != nil {
			return nil, fmt.Errorf("reading the document [%s]: %w", found.id, err)
		}
	}

	if h.anonymous() {
		dst = rawjson.AppendQuote(append(dst, `{"_index":`...), found.index)
	} else {
		dst = appendIdentity(dst, found.index, found.id)
	}
	if h.version {
		dst = fmt.Appendf(dst, `,"_version":%d`, record.Version)
	}
	if h.seqNo {
		dst = fmt.Appendf(dst, `,"_seq_no":%d,"_primary_term":1`, found.seq)
	}
	dst = append(append(dst, `,"_score":`...), score...)
	dst = h.source.appendMember(dst, record.Source)
	return append(found.appendSort(dst), '}'), nil
}
