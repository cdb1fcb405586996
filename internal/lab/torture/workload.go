package torture

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// flood is more reads than a node takes at once.
const flood = 1100

// workload reads and writes a few keys, so that operations meet often.
type workload struct {
	r        *run
	rng      dice
	keys     []string
	everyKey map[string]bool // that has been written, extra items included
	largest  int
	wordy    float64 // the share of new bodies that compress
	bodies   map[item.Hash][]byte
	written  [][]byte // the same, in order
	reading  map[int]*read
	writing  int
}

// read is one request of an application.
type read struct {
	id      int
	host    *world.Host
	key     string
	want    fresh.Directives
	span    item.Range
	schemes []string // that its node ran when it began and ended
}

func (rd *read) String() string {
	text := fmt.Sprintf("read %d of %s on %s [%v]", rd.id, short(rd.key), rd.host.Name, rd.want)
	if rd.span != (item.Range{}) {
		text += fmt.Sprintf(" range %d+%d", rd.span.Offset, rd.span.Length)
	}
	return text
}

// short keeps the longest key from swamping a trace.
func short(key string) string { return key[:min(len(key), 12)] }

func newWorkload(r *run) *workload {
	w := &workload{
		r: r, rng: r.dice("workload"), bodies: map[item.Hash][]byte{}, reading: map[int]*read{},
		everyKey: map[string]bool{},
	}
	w.keys = []string{"a", "short/b", "c", "short/d", strings.Repeat("e", item.MaxKey)}[:1+w.rng.IntN(5)]
	w.largest = pick(w.rng, 100, 100, 3000, 3000, 3000, 20_000, 20_000, 300_000)
	w.wordy = pick(w.rng, 0, 0, 0.5, 1)
	return w
}

func (w *workload) start() {
	for _, key := range w.keys {
		if w.rng.chance(0.8) {
			w.write(key)
		}
	}
	for range 10 + w.rng.IntN(40) {
		w.r.At(clock.Time(w.rng.between(0, time.Duration(w.r.calm))), w.burst)
	}
	if w.rng.chance(0.01) {
		w.r.At(clock.Time(w.rng.between(0, time.Duration(w.r.calm))), func() {
			h := pick(w.rng, w.r.nodes...)
			for range flood {
				w.read(h, pick(w.rng, w.keys...), w.directives(), nil)
			}
			w.r.checkTables(h)
		})
	}
}

// burst packs operations on one key into about a round trip, or a few.
func (w *workload) burst() {
	key, favourite := pick(w.rng, w.keys...), pick(w.rng, w.r.nodes...)
	span := pick(w.rng, 0, 5*time.Millisecond, 30*time.Millisecond, 300*time.Millisecond, 3*time.Second)
	for range 1 + w.rng.IntN(6) {
		w.r.After(w.rng.between(0, span), func() {
			switch {
			case w.r.Now() >= w.r.calm:
			case w.rng.chance(0.2):
				w.write(key)
			case w.rng.chance(0.6):
				w.begin(favourite, engine.Read{Key: key, Want: w.directives(), Range: w.span()}, nil)
			default:
				w.begin(pick(w.rng, w.r.nodes...), engine.Read{Key: pick(w.rng, key, pick(w.rng, w.keys...)), Want: w.directives(), Range: w.span()}, nil)
			}
		})
	}
}

func (w *workload) directives() fresh.Directives {
	limit := func() fresh.Limit { return fresh.Within(pick[time.Duration](w.rng, 0, 1, 2, 5, 20, 60) * time.Second) }
	stale := func() fresh.Limit { return pick(w.rng, limit(), fresh.Within(fresh.Unknown)) }
	switch w.rng.IntN(12) {
	case 0, 1, 2, 3:
		return fresh.Directives{}
	case 4, 5, 6:
		return fresh.Directives{NoCache: true}
	case 7:
		return fresh.Directives{MaxAge: limit()}
	case 8:
		return fresh.Directives{MaxStale: stale()}
	case 9:
		return fresh.Directives{StaleIfError: limit()}
	}
	return fresh.Directives{
		NoCache: w.rng.chance(0.2), OnlyIfCached: w.rng.chance(0.4), MaxAge: pick(w.rng, fresh.Limit{}, limit()),
		MaxStale: pick(w.rng, fresh.Limit{}, stale()), StaleIfError: pick(w.rng, fresh.Limit{}, limit()),
	}
}

// read checks the outcome, and then passes it to done if that is not nil.
func (w *workload) read(h *world.Host, key string, want fresh.Directives, done func(*read, world.Outcome)) {
	w.begin(h, engine.Read{Key: key, Want: want}, done)
}

// begin is read for any kind of read. Its reader can leave.
func (w *workload) begin(h *world.Host, request engine.Read, done func(*read, world.Outcome)) (leave func()) {
	r := w.r
	r.tally.Reads++
	rd := &read{id: r.tally.Reads, host: h, key: request.Key, want: request.Want, span: request.Range}
	rd.noteScheme()
	r.log("%v", rd)
	w.reading[rd.id] = rd
	return h.Begin(request, func(o world.Outcome) {
		delete(w.reading, rd.id)
		rd.noteScheme()
		r.checkRead(rd, o)
		if done != nil {
			done(rd, o)
		}
	})
}

func (rd *read) noteScheme() {
	if e := rd.host.Engine; e != nil && !rd.want.NoCache && !rd.want.MaxAge.Set {
		rd.schemes = append(rd.schemes, e.Status().Scheme)
	}
}

func (w *workload) write(key string) { w.put(key, w.body()) }

// extraItem writes size bytes under a key that the other operations leave alone.
func (w *workload) extraItem(size int) (key string) {
	key = fmt.Sprint("x", w.r.tally.Writes)
	w.put(key, w.noise(size))
	return key
}

// put deletes the key if body is nil.
func (w *workload) put(key string, body []byte) {
	r, v := w.r, value{absent: true}
	if body != nil {
		v = value{hash: item.Sum(body)}
		w.bodies[v.hash], w.written = body, append(w.written, body)
	}
	r.tally.Writes++
	w.everyKey[key] = true
	w.writing++
	id, began := r.tally.Writes, r.Now()
	r.log("write %d of %s: %v, %d bytes", id, short(key), v, len(body))
	r.DB.Write(key, body, func(m item.Meta, err error) {
		w.writing--
		if err == nil {
			r.log("write %d is version %d", id, m.Version)
		} else {
			r.log("write %d fails: %v", id, err)
		}
		if err == nil || errors.Is(err, world.ErrKilled) {
			r.history.write(key, v, began, r.Now(), err == nil)
		}
	})
}
