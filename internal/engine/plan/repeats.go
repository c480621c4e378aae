package plan

import (
	"crypto/sha256"
	"slices"
	"time"
)

// repeatKey identifies a request to the byte. It is empty for one that the backend's request cache never answers.
type repeatKey string

func repeatKeyOf(j *job) repeatKey {
	if !j.forwardable || !j.rest.hitless() || !j.scope.Cacheable() {
		return ""
	}
	digest := sha256.Sum256(j.req.Body)
	return repeatKey(digest[:])
}

// repeats holds the last few different requests, and finds out which of them the backend answers
// from its request cache. No plan is quicker than that. It is not safe for concurrent use.
type repeats []repeat

type repeat struct {
	key repeatKey
	// misses counts the times in a row that the backend took its full time over it.
	misses int
}

func (r repeats) find(key repeatKey) int {
	return slices.IndexFunc(r, func(known repeat) bool { return known.key == key })
}

// mayBeCached reports whether the request has come before, and the cache has not shown that it lacks it.
func (r repeats) mayBeCached(key repeatKey) bool {
	const tries = 3 // It is empty at first, on each copy of a shard.
	at := r.find(key)
	return at >= 0 && r[at].misses < tries
}

// note remembers a request.
func (r *repeats) note(key repeatKey) {
	const most = 16
	if key != "" && r.find(key) < 0 {
		*r = append((*r)[max(0, len(*r)-most+1):], repeat{key: key})
	}
}

// book notes a request that the backend answered, and reports whether its cache did, given the usual time.
func (r *repeats) book(key repeatKey, took, usual time.Duration) (cached bool) {
	switch at := r.find(key); {
	case at < 0:
		r.note(key)
	case took < usual/2:
		(*r)[at].misses = 0
		return true
	default:
		(*r)[at].misses++
	}
	return false
}
