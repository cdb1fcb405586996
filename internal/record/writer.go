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
	// syncEvery is about what a power cut costs. A failed disk is tried again as often.
	syncEvery = time.Second
	// patience is how long a stalled disk may hold up a daemon's start or stop.
	patience = 2 * time.Second
	// A log is cut into at least this many segments, so that dropping one loses little.
	leastSegments = 16
	maxSegment    = 16 << 20
)

// Writer appends to a log, on a goroutine of its own. It is safe for concurrent use.
type Writer struct {
	wake, stop, done chan struct{}

	mu      sync.Mutex
	queue   []Entry
	seq     uint64
	refused uint64 // for want of room in the queue
}

// Open starts a run in dir, which will hold at most limit bytes of log. It fails
// only if dir can never do: a disk that is full or stalled is tried again later.
func Open(dir string, limit int64, run Run, log *slog.Logger) (*Writer, error) {
	w, err := open(&folder{path: dir, limit: limit}, min(limit/leastSegments, maxSegment), run, log)
	if err != nil {
		return nil, fmt.Errorf("cannot record in %s: %w", dir, err)
	}
	return w, nil
}

func open(to shelf, segmentSize int64, run Run, log *slog.Logger) (*Writer, error) {
	run.Format = Format
	header, err := appendLine(nil, Entry{At: run.Started, Run: &run})
	if err != nil {
		return nil, err
	}
	w := &Writer{wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
	first := make(chan error, 1)
	go func() {
		s := &scribe{shelf: to, header: header, segmentSize: segmentSize, log: log, at: run.Started}
		err := s.begin()
		if first <- err; err != nil && !hopeless(err) {
			s.fail(err)
		}
		w.drain(s)
	}()
	select {
	case err := <-first:
		if hopeless(err) {
			w.Close()
			return nil, err
		}
	case <-time.After(patience):
	}
	return w, nil
}

func hopeless(err error) bool {
	return errors.Is(err, errBusy) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR)
}

// Add queues e, which must not be changed afterwards. It never waits for the disk.
func (w *Writer) Add(e Entry) {
	w.mu.Lock()
	w.seq++
	if e.Seq = w.seq; len(w.queue) < maxQueued {
		w.queue = append(w.queue, e)
	} else {
		w.refused++
	}
	w.mu.Unlock()
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// drain writes entries as they come, so that the death of the process alone costs next to nothing.
func (w *Writer) drain(s *scribe) {
	defer close(w.done)
	defer s.close()
	tick := time.NewTicker(syncEvery)
	defer tick.Stop()
	var batch []Entry
	for stopping := false; !stopping; {
		select {
		case <-w.wake:
		case <-tick.C:
			s.sync()
			s.resting = false
		case <-w.stop:
			stopping, s.resting = true, false
		}
		clear(batch)
		w.mu.Lock()
		batch, w.queue = w.queue, batch[:0]
		s.lost, w.refused = s.lost+w.refused, 0
		w.mu.Unlock()
		s.write(batch)
	}
}

// Close writes what is queued, unless the disk is stalled.
func (w *Writer) Close() {
	close(w.stop)
	select {
	case <-w.done:
	case <-time.After(patience):
	}
}
