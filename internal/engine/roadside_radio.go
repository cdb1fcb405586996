package engine

import (
	"crypto/ed25519"
	"slices"

	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// backhaul stands for the wired side of a roadside AP among its neighbours. No station has this address.
var backhaul = wire.Broadcast

// RoadsideRadio is the radio of a roadside AP. Routes end here as at any AP, but
// it has no database and signs nothing. It relays bodies as a node does, with the
// backhaul for its next hop.
//
// Every roadside AP advertises its server's epoch. So a handoff is only a change
// of parent: the vehicle's policy, anchor and ledger all stay good.
type RoadsideRadio struct {
	apRadio
	sendUp     func(wire.Message)
	link       Link // as it really is; the network's is down while there is no server
	device     *device
	collecting map[wire.Tag]bool // parts of writes
}

// NewRoadsideRadio returns a radio that is silent until Serve is called. It
// passes questions, and confirms for pieces that it lacks, to sendUp.
func NewRoadsideRadio(core *Core, root ed25519.PublicKey, sendUp func(wire.Message)) *RoadsideRadio {
	r := &RoadsideRadio{apRadio: apRadio{topology: newTopology()}, sendUp: sendUp, collecting: map[wire.Tag]bool{}}
	r.net = newNetwork(core, 0, r)
	r.net.doze.Lead(0) // its reports are the server's, and are repeated at the waking
	r.net.transfers = transfer.New(roadsideHost{r}, bodyLinks{r.net}, &core.clock, false)
	r.device = &device{net: r.net}
	r.device.join(root, roadsideDevice{r})
	return r
}

// Handle takes the events of the radio and the GPS receiver.
func (r *RoadsideRadio) Handle(event Event) {
	if l, ok := event.(Link); ok {
		r.link = l
		l.Up = l.Up && r.net.epoch != 0
		event = l
	}
	if m, ok := event.(Machine); ok {
		r.device.setMachine(m)
	}
	r.net.handle(event)
}

// Status returns the radio's part of the status.
func (r *RoadsideRadio) Status() status.Status {
	s := r.status()
	s.Device = r.device.status()
	return s
}

// Tables returns the tables that traffic can grow.
func (r *RoadsideRadio) Tables() []Table {
	return slices.Concat(r.net.tables(), r.topology.tables(), r.device.tables())
}

// Serve goes on the air for a run of the server. Zero goes off it, so that
// vehicles look for another AP and do not wait for one that cannot answer.
func (r *RoadsideRadio) Serve(epoch wire.Epoch) {
	if epoch == r.net.epoch {
		return
	}
	l := r.link
	l.Up = l.Up && epoch != 0
	r.net.transfers.Silent(backhaul)
	r.net.serve(epoch, l)
	if d := r.device; d.fleet != nil && epoch != 0 {
		d.unsure = true
		d.setKey()
		roadsideDevice{r}.keyringChanged()
	}
	r.device.routeChanged()
}

// SendDown sends an answer along its trail, or a report to the whole cell.
func (r *RoadsideRadio) SendDown(m wire.Message) {
	switch m := m.(type) {
	case *wire.RosterOffer:
		roadsideDevice{r}.SendUp(r.device.fleet.Join())
	case *wire.JoinReply:
		r.device.fleet.Take(m)
		r.device.unsure = false
		r.device.setKey()
	case *wire.Collect:
		r.collect(m.Part, m.Ahead, false)
	case wire.Routed:
		if slices.Equal(m.Track().Ahead, wire.Path{r.link.Addr}) {
			r.device.take(m)
		} else {
			r.answer(m, wire.Path{backhaul})
		}
	default:
		r.net.SendOnce(wire.Broadcast, m)
	}
}

// Supply takes pieces of a body from the backhaul, from the given piece on. No
// data means that the server no longer has the body.
func (r *RoadsideRadio) Supply(h item.Hash, first int, data []byte) {
	r.net.transfers.Supply(backhaul, h, first, data)
}

func (r *RoadsideRadio) deliver(from wire.Addr, m wire.Message) {
	switch m := m.(type) {
	case *wire.Reply:
		if !r.collecting[m.Tag] {
			return // other bodies come only from above
		}
	case *wire.Parity:
		return
	case *wire.Confirm:
		m.Ahead = nil
	}
	switch question := r.receive(from, m).(type) {
	case *wire.Submit:
		r.sendUp(question)
		if question.Pushed {
			r.collect(question.Write.RootPart(), question.Behind, true)
		}
	case *wire.Request, *wire.PolicyRequest, *wire.CacheUpdate, *wire.Register, *wire.Objection,
		*wire.SnapshotRequest, *wire.TreeRequest, *wire.Status, *wire.Pulse, *wire.Delivery:
		r.sendUp(question)
	}
}

// collect fetches a part of a write for the server.
func (r *RoadsideRadio) collect(p wire.Part, from wire.Path, pushed bool) {
	tag := wire.TagOf(p.Hash)
	if r.collecting[tag] || len(r.collecting) == outbox.MaxParts || len(from) == 0 {
		return
	}
	r.collecting[tag] = true
	r.net.collect(p, from, pushed, func(data []byte) {
		delete(r.collecting, tag)
		r.sendUp(&wire.Collect{Trail: wire.Trail{Behind: from}, Part: p, Data: data})
	})
}

// roadsideHost is a roadside AP as the transfer.Host of its bodies. It holds none itself.
type roadsideHost struct{ r *RoadsideRadio }

func (h roadsideHost) Send(to wire.Addr, m wire.Message) {
	// The backhaul is not what is scarce, so nothing on it is cancelled.
	if to != backhaul {
		h.r.net.Send(to, m)
	} else if wire.KindOf(m) == wire.KindConfirm {
		h.r.sendUp(m)
	}
}

func (roadsideHost) Uplink() (wire.Addr, bool)            { return backhaul, true }
func (roadsideHost) Held(transfer.Body) []transfer.Extent { return nil }

func (roadsideHost) Load(_ transfer.Body, _ int64, _ int, done func([]byte, error)) {
	done(nil, item.ErrGone)
}

// roadsideDevice is a roadside AP as a device of the fleet. The server is its one neighbour that is never behind.
type roadsideDevice struct{ r *RoadsideRadio }

func (h roadsideDevice) Route() (wire.Epoch, int) { return h.r.net.epoch, 0 }
func (roadsideDevice) awaited() int               { return 0 }
func (roadsideDevice) pins() []wire.PinCondition  { return nil }

func (h roadsideDevice) SendUp(m wire.Routed) {
	m.Track().Behind = wire.Path{h.r.link.Addr}
	h.r.sendUp(m)
}

// keyringChanged shows the server our rosters, since one that has been restored learns from them, and asks for its own.
func (h roadsideDevice) keyringChanged() {
	ring := h.r.device.fleet
	h.SendUp(ring.Answer(&wire.Join{}))
	h.SendUp(ring.Join())
}
