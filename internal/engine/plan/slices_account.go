package plan

import (
	"sync"
	"time"
)

const (
	// leastWorthSlicing is about what the two calls of a refresh take at best.
	leastWorthSlicing = 4 * time.Millisecond
	// firstCredit and mostCredit are how many answers' time slices may lose before they are given
	// up: at first, and once they have saved as much.
	firstCredit, mostCredit = 3, 10
	// longestPause is the most answers that go by before slices are tried again. The pause grows fourfold.
	longestPause = 1024
	// A time of asking below quickAsking is measured again after askingLasts. It may have been a cold start's.
	quickAsking, askingLasts = time.Second, 10 * time.Minute
	// leastPatience is how long a client may wait for slices, however quick asking is.
	leastPatience = 3 * time.Second
)

// account decides whether slices pay for one search, whatever its window. It exists once the
// search has been answered by another plan.
type account struct {
	mu sync.Mutex
	// asking is the time of an answer that the backend counts whole, last seen at asked.
	asking average
	asked  time.Time

	// built says that slices have answered since they were last given up, and credit is what they may yet lose.
	built  bool
	credit time.Duration
	// pause is how many more answers are left to other plans, and lastPause how many were last time.
	pause, lastPause int

	// running is how many requests slices are being counted for, and progressed when the first began or one last ended.
	running    int
	progressed time.Time
	// overran says that the last client was not kept waiting for them.
	overran bool

	repeats repeats
}

func (a *account) prefersSlices(w *window) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	outdated := a.asking.value < quickAsking && w.now.Sub(a.asked) > askingLasts
	building := a.running > 0 && (!a.built || w.now.Sub(a.progressed) > a.asking.value)
	pays := a.pause == 0 && a.asking.value >= leastWorthSlicing
	return pays && !outdated && !building && !a.repeats.mayBeCached(w.repeat)
}

// begin books that slices are being counted, and returns how long a client may wait for them.
func (a *account) begin(now time.Time) time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.running == 0 {
		a.progressed = now
	}
	a.running++
	return max(leastPatience, a.asking.value)
}

func (a *account) end(now time.Time, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.running--
	a.progressed = now
	if err != nil {
		a.startPause(1)
	}
}

// overrun books that a client's patience ran out. That is expected once, while slices are built.
func (a *account) overrun() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.overran {
		a.startPause(1)
	}
	a.overran = true
}

// bookAsking books an answer by another plan.
func (a *account) bookAsking(w *window, took time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.pause = max(a.pause-1, 0)
	a.asked = w.now
	if !a.repeats.book(w.repeat, took, a.asking.value) {
		a.asking.add(took)
	}
}

// bookSlices books an answer from slices, and returns the time that it saved, which may be negative.
func (a *account) bookSlices(w *window, took time.Duration) time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.repeats.note(w.repeat)
	a.overran = false
	saved := a.asking.value - took
	if !a.built {
		a.built = true
		a.credit = firstCredit * a.asking.value
		return saved
	}

	a.credit += saved
	if most := mostCredit * a.asking.value; a.credit >= most {
		a.credit = most
		a.lastPause = 0
	}
	if a.credit < 0 {
		a.startPause(longestPause / 64)
	}
	return saved
}

// giveUp books that slices could not answer. Once may have been bad luck, so the first pause is that answer alone.
func (a *account) giveUp() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.startPause(1)
}

func (a *account) startPause(least int) {
	if a.pause > 0 {
		return
	}
	a.built = false
	a.pause = min(max(4*a.lastPause, least), longestPause)
	a.lastPause = a.pause
}
