package dir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	// maxJobs bounds the large files that are being hashed or are waiting to be. Each is open.
	maxJobs = 256
	// hashStep is how much is read between two looks at whether the work is still of use.
	hashStep = 1 << 20
	// A file past maxCachedFile leaves the page cache as it is hashed, or it would push all others out.
	maxCachedFile = 1 << 30
	dropStep      = 8 * hashStep
	// fineResolution is ample for a file system that counts in less than 10 ms, whose times move with the kernel's tick.
	fineResolution = 100 * time.Millisecond
	// stallTimeout is how long the disk may give nothing before lookups stop waiting for it.
	stallTimeout = 20 * time.Second
	// lookupGap exceeds the time between two calls of a lookup that is still waiting.
	lookupGap = 10 * time.Second
)

// hashing reads large files in the background, one job for each key at a time.
type hashing struct {
	// One file is read at a time in each lane, and the sizes in a lane differ fourfold at most.
	// So memory is bounded, and no file waits behind one that is far larger.
	lanes    [6]chan struct{}
	progress atomic.Pointer[time.Time] // when a job last began, or read something

	life    context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	mu   sync.Mutex
	jobs map[string]*hashJob
}

// hashJob is the hashing of one file. It holds the file open, and so outlasts a rename.
type hashJob struct {
	key    string
	file   *os.File
	stat   fileStat
	ctx    context.Context
	cancel context.CancelCauseFunc
	hashed atomic.Int64

	done chan struct{}
	err  error

	// These are under hashing.mu.
	current clock.Time // when the file was last seen to be the key's. It answers the lookups that had begun by then.
	wanted  time.Time  // when such a lookup last asked
}

func newHashing() *hashing {
	h := &hashing{jobs: map[string]*hashJob{}}
	for i := range h.lanes {
		h.lanes[i] = make(chan struct{}, 1)
	}
	h.progress.Store(&time.Time{})
	h.life, h.stop = context.WithCancel(context.Background())
	return h
}

func (h *hashing) close() {
	h.mu.Lock()
	h.stop()
	h.mu.Unlock()
	h.running.Wait()
}

func (h *hashing) count() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.jobs)
}

func (h *hashing) sinceProgress() time.Duration { return time.Since(*h.progress.Load()) }

// awaitedBy returns the job that will answer l, if there is one. A lookup keeps to its job though
// the file is replaced, or a file that changes faster than it is hashed would never be described.
func (h *hashing) awaitedBy(l lookup) *hashJob {
	h.mu.Lock()
	defer h.mu.Unlock()
	job := h.jobs[l.key]
	if job == nil || l.start > job.current {
		return nil
	}
	job.wanted = time.Now()
	return job
}

// join returns the job for file, which was the key's at the time looked, or else a job that is in its way.
func (h *hashing) join(key string, file *os.File, stat fileStat, looked clock.Time, work func(*hashJob) error) (*hashJob, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if job := h.jobs[key]; job != nil {
		if job.stat == stat {
			job.current, job.wanted = looked, time.Now()
		} else if time.Since(job.wanted) > lookupGap {
			job.cancel(errChanging)
		}
		return job, nil
	}
	if len(h.jobs) >= maxJobs {
		return h.smallest(), nil
	}
	if h.life.Err() != nil {
		return nil, os.ErrClosed
	}
	own, err := duplicate(file)
	if err != nil {
		return nil, err
	}
	job := &hashJob{key: key, file: own, stat: stat, current: looked, wanted: time.Now(), done: make(chan struct{})}
	job.ctx, job.cancel = context.WithCancelCause(h.life)
	if len(h.jobs) == 0 {
		h.progress.Store(new(time.Now()))
	}
	h.jobs[key] = job
	h.running.Go(func() {
		defer close(job.done)
		defer job.cancel(nil)
		defer own.Close()
		job.err = work(job)
		h.conclude(job, func(clock.Time) {})
	})
	return job, nil
}

func (h *hashing) smallest() (found *hashJob) {
	for _, job := range h.jobs {
		if found == nil || job.stat.size < found.stat.size {
			found = job
		}
	}
	return found
}

// conclude takes job off the table. No lookup can join it while publish runs.
func (h *hashing) conclude(job *hashJob, publish func(current clock.Time)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.jobs[job.key] == job {
		delete(h.jobs, job.key)
		publish(job.current)
	}
}

// await returns when job has ended. If ctx runs out first, the error is origin.ErrPending while the disk is at work.
func (h *hashing) await(ctx context.Context, job *hashJob, l lookup) error {
	select {
	case <-job.done:
		if job.key != l.key {
			return nil
		}
		return job.err
	case <-ctx.Done():
	}
	cause := ctx.Err()
	if errors.Is(cause, context.DeadlineExceeded) && h.sinceProgress() < stallTimeout {
		cause = origin.ErrPending
	}
	return fmt.Errorf("%q is being hashed, and %d of its %d bytes are done; %w", job.key, job.hashed.Load(), job.stat.size, cause)
}

// settleTime returns how long a file must have had this fileStat before another write is sure to change it.
func (s fileStat) settleTime() time.Duration {
	if s.ctime%int64(10*time.Millisecond) != 0 {
		return fineResolution
	}
	return timeResolution
}

// read hashes the job's file. It lets the file settle first, so that once is enough.
func (h *hashing) read(job *hashJob, checkUnwritten func(*os.File, fileStat) error) (filebody.Digest, error) {
	select {
	case <-time.After(job.stat.settleTime()):
	case <-job.ctx.Done():
	}
	lane := h.lanes[(bits.Len64(uint64(job.stat.size-1)/filebody.Large)-1)/2]
	select {
	case lane <- struct{}{}:
		defer func() { <-lane }()
	case <-job.ctx.Done():
		return filebody.Digest{}, context.Cause(job.ctx)
	}
	hasher := filebody.NewHasher(job.stat.size)
	for off := int64(0); off < job.stat.size; off += hashStep {
		_, err := hasher.ReadFrom(io.NewSectionReader(job.file, off, min(hashStep, job.stat.size-off)))
		if err := cmp.Or(err, checkUnwritten(job.file, job.stat), context.Cause(job.ctx)); err != nil {
			return filebody.Digest{}, err
		}
		if job.stat.size > maxCachedFile && hasher.Size()%dropStep == 0 {
			_ = unix.Fadvise(int(job.file.Fd()), hasher.Size()-dropStep, dropStep, unix.FADV_DONTNEED) // only advice
		}
		job.hashed.Store(hasher.Size())
		h.progress.Store(new(time.Now()))
	}
	if hasher.Size() != job.stat.size {
		return filebody.Digest{}, fmt.Errorf("the file gave %d bytes, but its size is %d", hasher.Size(), job.stat.size)
	}
	return hasher.Digest(), nil
}
