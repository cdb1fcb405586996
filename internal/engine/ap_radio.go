package engine

import (
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// apRadio is the radio side of any AP: every route ends here, and so does every question.
type apRadio struct {
	wireless
	topology topology
}

// receive returns m if it is a question for the AP to answer, or else nil.
func (r *apRadio) receive(from wire.Addr, m wire.Message) wire.Routed {
	routed, isRouted := m.(wire.Routed)
	if isRouted {
		r.topology.note(r.net.clock.Now(), r.net.link.Addr, from, routed)
	}
	if r.net.dispatch(from, m) || !isRouted || !r.net.arrive(from, routed) {
		return nil
	}
	return routed
}

// answer sends m along its trail. If it offers a body, that follows from along source.
func (r *apRadio) answer(m wire.Routed, source wire.Path) {
	if ack, ok := m.(*wire.Ack); ok && ack.OffersFromHere() {
		r.net.push(ack, source)
	} else {
		r.net.sendAlongTrail(m)
	}
}

func (r *apRadio) status() status.Status {
	s := r.net.status()
	if r.net.epoch != 0 {
		s.Tree = r.topology.members(r.net)
	}
	return s
}

func (*apRadio) routeChanged()           {}
func (*apRadio) piggyback() wire.Message { return nil }
func (*apRadio) relays() bool            { return true }
