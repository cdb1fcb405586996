package world

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
)

// redial is how often a box tries a connection that it lacks.
const redial = time.Second

// Wire is a path over IP, on which one box keeps a connection to another.
type Wire struct {
	From, To *Host
	Delay    time.Duration // one way
	BitRate  float64       // 0 for no limit
	// Cut loses all that is sent, and tells neither end. A connection that
	// has lost something delivers nothing more, like one whose repeats never get through.
	Cut bool

	dialled *end
}

// end is one side of a connection.
type end struct {
	wire       *Wire
	host       *Host
	id         engine.ConnID
	other      *end
	open       bool
	broken     bool       // something that it sent was lost
	free, last clock.Time // when all that it has sent will have left, and have arrived
	inbox      []engine.Event
}

// Connect lays a wire, on which from dials to.
func (w *World) Connect(from, to *Host, delay time.Duration, bitRate float64) *Wire {
	l := &Wire{From: from, To: to, Delay: delay, BitRate: bitRate}
	w.Wires = append(w.Wires, l)
	w.After(0, l.dial)
	return l
}

// Between returns the wire that one box dials another on, or nil.
func (w *World) Between(from, to *Host) *Wire {
	if i := slices.IndexFunc(w.Wires, func(l *Wire) bool { return l.From == from && l.To == to }); i >= 0 {
		return w.Wires[i]
	}
	return nil
}

func (l *Wire) dial() {
	l.From.w.After(redial, l.dial)
	awake := func(h *Host) bool { return h.Engine != nil && !h.Suspended() }
	if l.Cut || l.dialled != nil && l.dialled.open || !awake(l.From) || !awake(l.To) {
		return
	}
	a, b := l.newEnd(l.From), l.newEnd(l.To)
	a.other, b.other, l.dialled = b, a, a
	// Each end hears of the connection only before anything is sent on it.
	a.post(engine.Joined{Conn: b.id, Role: l.From.Role, Name: l.From.Name}, 0)
	b.post(engine.Joined{Conn: a.id, Role: l.To.Role, Name: l.To.Name}, 0)
}

func (l *Wire) newEnd(h *Host) *end {
	h.w.lastConn++
	e := &end{wire: l, host: h, id: h.w.lastConn, open: true}
	if h.conns == nil {
		h.conns = map[engine.ConnID]*end{}
	}
	h.conns[e.id] = e
	return e
}

func (e *end) transmit(data []byte) {
	if e != nil {
		e.post(engine.Received{Conn: e.other.id, Data: data}, len(data))
	}
}

// post has the other end's engine get an event, after all earlier ones.
func (e *end) post(event engine.Event, size int) {
	w, l := e.host.w, e.wire
	_, joining := event.(engine.Joined)
	e.broken = e.broken || l.Cut && !joining
	if e.broken {
		return
	}
	e.free = max(e.free, w.Now())
	if l.BitRate > 0 {
		e.free = e.free.Add(time.Duration(float64(8*size) / l.BitRate * float64(time.Second)))
	}
	e.last = max(e.last, e.free.Add(l.Delay))
	w.At(e.last, func() {
		e.other.inbox = append(e.other.inbox, event)
		e.other.drain()
	})
}

func (e *end) drain() {
	if h := e.host; h.Suspended() {
		h.later(0, e.drain)
		return
	}
	for e.open && len(e.inbox) > 0 {
		event := e.inbox[0]
		e.inbox = e.inbox[1:]
		if _, left := event.(engine.Left); left {
			e.close()
		}
		e.host.Handle(event)
	}
}

func (e *end) close() {
	if e != nil && e.open {
		e.open = false
		delete(e.host.conns, e.id)
		e.post(engine.Left{Conn: e.other.id}, 0)
	}
}

func (h *Host) hangUpAll() {
	for _, id := range slices.Sorted(maps.Keys(h.conns)) {
		h.conns[id].close()
	}
}
