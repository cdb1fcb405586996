package api

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

// maxRecent is how many reads GET /reads remembers.
const maxRecent = 50

// Outcome is how a read ended.
type Outcome string

// The outcomes.
const (
	Served Outcome = "served"
	Stale  Outcome = "stale"  // served only because the request allowed a stale copy
	NoItem Outcome = "absent" // the AP vouched that there is none
	Failed Outcome = "failed"
)

// Reads is the body of GET /reads. It covers reads over HTTP, and so not those of pins.
type Reads struct {
	Sources  map[fresh.Source]uint64 `json:"sources"`
	Failures map[fresh.Cause]uint64  `json:"failures"`
	Recent   []Read                  `json:"recent"` // the latest to end first
}

// Read is one read that has ended.
type Read struct {
	Key     string       `json:"key"`
	Outcome Outcome      `json:"outcome"`
	Source  fresh.Source `json:"source,omitempty"`
	Cause   fresh.Cause  `json:"cause,omitempty"`
	Hops    int          `json:"hops"`
	Size    int64        `json:"size"`
	Took    float64      `json:"took"` // seconds
	Ago     float64      `json:"ago"`  // seconds since it began

	began time.Time
}

// readLabels are the metric labels that reads are counted by.
type readLabels struct {
	outcome Outcome
	source  fresh.Source
}

var sources = [...]fresh.Source{fresh.AP, fresh.Local, fresh.Peer}

var causes = [...]fresh.Cause{
	fresh.NoRoute, fresh.NotCached, fresh.Timeout, fresh.Origin,
	fresh.Conflict, fresh.Corrupt, fresh.Storage, fresh.Overloaded,
}

// readLog counts reads and keeps the latest. A hit costs it no allocation.
type readLog struct {
	bySource map[fresh.Source]*histogram // never changed
	failed   histogram

	mu       sync.Mutex
	byLabels map[readLabels]uint64
	failures map[fresh.Cause]uint64
	ring     [maxRecent]Read
	next     int
}

// newReadLog starts every count at 0, so that Prometheus sees the first read as a rise.
func newReadLog() *readLog {
	l := &readLog{bySource: map[fresh.Source]*histogram{}, byLabels: map[readLabels]uint64{{outcome: Failed}: 0}, failures: map[fresh.Cause]uint64{}}
	for _, source := range sources {
		l.bySource[source] = &histogram{}
		for _, outcome := range []Outcome{Served, Stale, NoItem} {
			l.byLabels[readLabels{outcome, source}] = 0
		}
	}
	for _, cause := range causes {
		l.failures[cause] = 0
	}
	return l
}

func (l *readLog) add(key string, began time.Time, res *fresh.Result, err error) {
	took := time.Since(began)
	read := Read{Key: key, Outcome: Served, Source: res.Source, Hops: res.Hops, Size: res.Meta.Size, Took: took.Seconds(), began: began}
	latency := l.bySource[res.Source]
	switch {
	case err != nil:
		read, latency = Read{Key: key, Outcome: Failed, Cause: causeOf(err), Took: read.Took, began: began}, &l.failed
	case res.Meta.Absent:
		read.Outcome = NoItem
	case res.Stale:
		read.Outcome = Stale
	}
	latency.observe(took)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.byLabels[readLabels{read.Outcome, read.Source}]++
	if err != nil {
		l.failures[read.Cause]++
	}
	l.ring[l.next], l.next = read, (l.next+1)%maxRecent
}

func causeOf(err error) fresh.Cause {
	switch failure, ok := errors.AsType[*fresh.Failure](err); {
	case ok:
		return failure.Cause
	case errors.Is(err, context.DeadlineExceeded):
		return fresh.Timeout
	case errors.Is(err, context.Canceled):
		return "abandoned"
	}
	return "other"
}

func (l *readLog) counts() (map[readLabels]uint64, map[fresh.Cause]uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.byLabels), maps.Clone(l.failures)
}

func (l *readLog) report() Reads {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := Reads{Sources: map[fresh.Source]uint64{}, Failures: maps.Clone(l.failures), Recent: []Read{}}
	for e, n := range l.byLabels {
		if e.outcome != Failed {
			r.Sources[e.source] += n
		}
	}
	for back := range maxRecent {
		if read := l.ring[(l.next-1-back+maxRecent)%maxRecent]; read.Outcome != "" {
			read.Ago = time.Since(read.began).Seconds()
			r.Recent = append(r.Recent, read)
		}
	}
	return r
}

func (h *handler) recent(w http.ResponseWriter, r *http.Request) { h.sendJSON(w, r, h.reads.report()) }
