package plan

import (
	"cmp"
	"sync"
	"time"
)

const (
	// probeWorth is how many answers of the backend's a probe of changed values costs, roughly.
	probeWorth = 8
	// assumedReuse stands for the time of an answer from memory, until there has been one.
	assumedReuse = 4 * time.Millisecond
	// trialAnswers is how many answers from memory it takes to judge them.
	trialAnswers = 8
)

// ledger decides, for one key under the source auto, whether holding its values pays. They are
// fetched once the backend has spent as long on them, unchanged, as fetching would take. So the
// cache at most doubles the backend's work, and values that keep changing are never fetched.
type ledger struct {
	mu sync.Mutex
	// asking is the time of an answer that the backend counts, and reusing that of one from memory.
	asking, reusing average
	// lost is what asking has cost over reusing since the last review, and due is when to review again.
	lost, due time.Duration
	reviewing bool
	// seen is the state of the values at the last review, unless they were fetched then.
	seen *stamp
	// doubted says that the held values were slow to confirm, and wait for a review.
	doubted bool
	repeats repeats
}

// average follows the recent samples of a time.
type average struct {
	value   time.Duration
	samples int
}

func (a *average) add(sample time.Duration) {
	a.samples++
	a.value += (sample - a.value) / time.Duration(min(a.samples, 4))
}

// prefersCache reports whether held values are the quickest way to the job's answer. The backend's
// request cache is quicker still, unless it has shown that it does not hold this request.
func (l *ledger) prefersCache(j *job) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.doubted && !l.repeats.mayBeCached(repeatKeyOf(j))
}

// bookAsking books an answer that the backend counted. If it reports that a review is due, the
// caller must make one and call reviewed.
func (l *ledger) bookAsking(j *job, took time.Duration) (due bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.repeats.book(repeatKeyOf(j), took, l.asking.value) {
		return false
	}

	l.asking.add(took)
	if l.asking.samples == 1 {
		return false
	}
	saving := took
	if !j.rest.bare() {
		saving /= 2 // The rest would still take a call, and a pass over the documents.
	}
	l.lost = max(0, l.lost+saving-cmp.Or(l.reusing.value, assumedReuse))

	due = !l.reviewing && (l.doubted || l.lost > max(l.due, probeWorth*l.asking.value))
	l.reviewing = l.reviewing || due
	return due
}

// bookReuse books an answer from memory, and reports whether those still pay.
func (l *ledger) bookReuse(j *job, took time.Duration) (pays bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.repeats.note(repeatKeyOf(j))
	l.reusing.add(took)
	if l.reusing.samples < trialAnswers || l.asking.samples == 0 || l.reusing.value < l.asking.value {
		return true
	}
	l.reusing.samples = 0 // Its time stays, so that nothing counts as lost until asking gets slower.
	return false
}

// patience returns how long a client may be kept waiting for a confirmation.
func (l *ledger) patience() time.Duration {
	const least, unknown = 25 * time.Millisecond, time.Second
	l.mu.Lock()
	defer l.mu.Unlock()
	return max(least, cmp.Or(l.asking.value, unknown), 4*l.reusing.value)
}

func (l *ledger) doubt() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.doubted = true
}

func (l *ledger) lastSeen() *stamp {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.seen
}

// reviewed ends a review. The next is due when as much has been lost again as cost.
func (l *ledger) reviewed(seen *stamp, cost time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.seen = seen
	l.lost, l.due = 0, cost
	l.reviewing, l.doubted = false, false
}
