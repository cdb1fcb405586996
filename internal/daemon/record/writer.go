package record

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync"
	"syscall"
	"time"
)

const (
	// maxQueued bounds what waits for a stalled disk.
	maxQueued = 8192
	// batchLen entries are written without waiting for the next sync.
	batchLen = maxQueued / 16
	// syncEvery is about how much of the log a crash or a power cut loses. Each sync wears a card by a few pages.
	syncEvery  = time.Minute
	retryAfter = time.Second // a disk has failed
	// stallTimeout is how long a stalled disk may hold up a daemon's start or stop.
	stallTimeout = 2 * time.Second
	// A log is cut into at least this many segments, so that dropping one loses little.
	minSegments = 16
	maxSegment  = 16 << 20
)

// Writer appends to a log, on a goroutine of its own. It is safe for concurrent use.
type Writer struct {
	wake, stop, done chan struct{}

	mu      sync.Mutex
	queue   []Entry
	seq     uint64
	dropped uint64 // because the queue was full
}

// Open starts a run in dir, which will hold at most limit bytes of log. It fails only for a
// permanent error: a disk that is full or stalled is tried again later.
func Open(dir string, limit int64, run Run, log *slog.Logger) (*Writer, error) {
	w, err := open(&folder{path: dir, limit: limit}, min(limit/minSegments, maxSegment), run, log)
	if err != nil {
		return nil, fmt.Errorf("cannot record in %s: %w", dir, err)
	}
	return w, nil
}

func open(to segmentStore, segmentSize int64, run Run, log *slog.Logger) (*Writer, error) {
	run.Format = Format
	header, err := appendLine(nil, Entry{At: run.Started, Run: &run})
	if err != nil {
		return nil, err
	}
	w := &Writer{wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
	first := make(chan error, 1)
	go func() {
		s := &segmentWriter{store: to, header: header, segmentSize: segmentSize, log: log, at: run.Started}
		err := s.begin()
		first <- err
		if err != nil && !isPermanent(err) {
			s.fail(err)
		}
		w.drain(s)
	}()
	select {
	case err := <-first:
		if isPermanent(err) {
			w.Close()
			return nil, err
		}
	case <-time.After(stallTimeout):
	}
	return w, nil
}

func isPermanent(err error) bool {
	return errors.Is(err, errBusy) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR)
}

// Add queues e, which must not be changed afterwards. It never waits for the disk.
func (w *Writer) Add(e Entry) {
	w.mu.Lock()
	w.seq++
	e.Seq = w.seq
	if len(w.queue) < maxQueued {
		w.queue = append(w.queue, e)
	} else {
		w.dropped++
	}
	due := len(w.queue) >= batchLen
	w.mu.Unlock()
	if !due {
		return
	}
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Writer) drain(s *segmentWriter) {
	defer close(w.done)
	defer s.close()
	tick := time.NewTicker(syncEvery)
	defer tick.Stop()
	var batch []Entry
	var retry <-chan time.Time
	for stopping := false; !stopping; {
		if s.paused && retry == nil {
			retry = time.After(retryAfter)
		}
		syncing := false
		select {
		case <-w.wake:
		case <-tick.C:
			syncing = true
		case <-retry:
			s.paused, retry = false, nil
		case <-w.stop:
			stopping, s.paused = true, false
		}
		clear(batch)
		w.mu.Lock()
		batch, w.queue = w.queue, batch[:0]
		s.lost, w.dropped = s.lost+w.dropped, 0
		w.mu.Unlock()
		s.write(batch)
		if syncing {
			s.sync()
		}
	}
}

// Close writes what is queued, unless the disk is stalled.
func (w *Writer) Close() {
	close(w.stop)
	select {
	case <-w.done:
	case <-time.After(stallTimeout):
	}
}
