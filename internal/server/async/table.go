// Package async runs searches in the background and keeps their results, as _async_search does.
// It does not look into them.
package async

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Limits bounds a Table.
type Limits struct {
	// Running bounds the searches under way. One more is refused with a 429.
	Running int
	// Kept and Bytes bound the searches held, and the size of their requests and results. The
	// oldest finished ones make room.
	Kept, Bytes int
}

// IDPrefix begins the id of each search of a Table. It cannot begin one of the backend's, which are Base64.
const IDPrefix = "histoproxy."

// Table holds searches by id, each for its owner alone.
type Table struct {
	limits  Limits
	workers sync.WaitGroup

	mu sync.Mutex
	// jobs is in order of submission.
	jobs           []*Job
	running, bytes int
}

// NewTable returns an empty table, which the caller must Close.
func NewTable(limits Limits) *Table { return &Table{limits: limits} }

// Job is one search in a Table.
type Job struct {
	ID string
	// Request is what was submitted, less its body and its headers.
	Request search.Request

	owner   []byte
	started time.Time
	cancel  context.CancelFunc
	done    chan struct{}
	// The table's lock guards the rest.
	expires, ended time.Time
	expiry         *time.Timer
	size           int
	result         search.Response
	err            error
}

// Submit starts run, which must not panic. Its context has ctx's values and ends when the job is removed.
func (t *Table) Submit(ctx context.Context, owner []byte, req search.Request, keepAlive time.Duration,
	run func(context.Context) (search.Response, error),
) (*Job, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	size := len(req.Body) + len(req.Index) + len(req.Params.Encode())
	if t.running >= t.limits.Running || !t.makeRoom(1, size) {
		return nil, apierr.New(http.StatusTooManyRequests, "rejected_execution_exception",
			"no room for another async search: %d are running, of at most %d, and hold %d bytes, of at most %d",
			t.running, t.limits.Running, t.bytes, t.limits.Bytes)
	}
	job := &Job{
		ID: IDPrefix + rand.Text(), Request: search.Request{Index: req.Index, Params: req.Params},
		owner: owner, started: time.Now(), done: make(chan struct{}), size: size,
	}
	ctx, job.cancel = context.WithCancel(context.WithoutCancel(ctx))
	job.expires = job.started.Add(keepAlive)
	job.expiry = time.AfterFunc(keepAlive, func() { t.Remove(job) })
	t.jobs = append(t.jobs, job)
	t.running++
	t.bytes += size

	t.workers.Go(func() {
		result, err := run(ctx)
		t.finish(job, result, err)
	})
	return job, nil
}

func (t *Table) finish(job *Job, result search.Response, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer close(job.done)
	t.running--
	size := len(result.Body)
	if err != nil {
		size = len(apierr.From(err).JSON())
	}
	if slices.Contains(t.jobs, job) {
		if t.makeRoom(0, size) {
			job.size += size
			t.bytes += size
		} else {
			result = search.Response{}
			err = apierr.BadRequest(
				"cannot keep an async search's response of %d bytes: all together may take %d", size, t.limits.Bytes)
		}
	}
	job.result, job.err = result, err
	job.ended = time.Now()
}

// makeRoom drops the oldest finished jobs, if that lets so many more jobs and bytes fit.
func (t *Table) makeRoom(jobs, bytes int) bool {
	extraJobs := len(t.jobs) + jobs - t.limits.Kept
	extraBytes := t.bytes + bytes - t.limits.Bytes
	var dropped []*Job
	for _, job := range t.jobs {
		if (extraJobs > 0 || extraBytes > 0) && !job.ended.IsZero() {
			dropped = append(dropped, job)
			extraJobs--
			extraBytes -= job.size
		}
	}
	if extraJobs > 0 || extraBytes > 0 {
		return false
	}
	for _, job := range dropped {
		t.remove(job)
	}
	return true
}

// Find returns the owner's job of that id. Another's job is not found, exactly like a missing one.
func (t *Table) Find(id string, owner []byte) (*Job, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, job := range t.jobs {
		if job.ID == id && subtle.ConstantTimeCompare(job.owner, owner) == 1 {
			return job, nil
		}
	}
	return nil, apierr.New(http.StatusNotFound, "resource_not_found_exception", "%s", id)
}

// Extend makes the job expire after keepAlive from now.
func (t *Table) Extend(job *Job, keepAlive time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if job.expiry.Stop() {
		job.expires = time.Now().Add(keepAlive)
		job.expiry.Reset(keepAlive)
	}
}

// Wait returns the job's state once it has ended, the time is up, or ctx has ended.
func (t *Table) Wait(ctx context.Context, job *Job, timeout time.Duration) State {
	select {
	case <-job.done:
	case <-ctx.Done():
	case <-time.After(timeout):
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return State{
		ID: job.ID, Started: job.started, Expires: job.expires, Ended: job.ended,
		Result: job.result, Err: job.err,
	}
}

// Remove forgets the job, and cancels it if it is running.
func (t *Table) Remove(job *Job) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.remove(job)
}

func (t *Table) remove(job *Job) {
	if i := slices.Index(t.jobs, job); i >= 0 {
		t.jobs = slices.Delete(t.jobs, i, i+1)
		t.bytes -= job.size
		job.expiry.Stop()
		job.cancel()
	}
}

// Close removes every job, and waits for those that were running.
func (t *Table) Close() {
	t.mu.Lock()
	for len(t.jobs) > 0 {
		t.remove(t.jobs[0])
	}
	t.mu.Unlock()
	t.workers.Wait()
}
