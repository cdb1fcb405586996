package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// The schemes nc, per, ets, eas, cci and ecci are those of Lim, Yu and Das for
// vehicular networks. In all six a vehicle registers in each cell that it
// enters, asks only the network, and gets the body with the answer.

const (
	registerWait  = time.Second
	registerTries = 3 // after that, the vehicle's next request registers it
)

// vehicle adds location registration and the paper's request to a node half.
type vehicle struct {
	Node
	host  NodeHost
	nonce wire.Nonce
	tries int
	timer *clock.Timer
}

func newVehicle(base baseNode, inner Node) *vehicle {
	v := &vehicle{Node: inner, host: base.host}
	v.timer = base.host.Clock().Timer(v.register)
	return v
}

func (v *vehicle) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr {
	return poll(req, own)
}

// poll makes req the paper's request: to the network alone, which sends the body unless own is valid.
func poll(req *wire.Request, own *cache.Entry) wire.Addr {
	req.Push = true
	if req.Accept == wire.Trusted {
		req.Accept = wire.OnlyAP
	}
	if own != nil && !own.Absent {
		req.Copies = []wire.Copy{own.Copy(0)}
	}
	return wire.Addr{}
}

func (v *vehicle) Connected(up bool) {
	v.timer.Stop()
	if up {
		v.enter()
	}
	v.Node.Connected(up)
}

func (v *vehicle) HandedOff() { v.enter() }

func (v *vehicle) enter() {
	v.nonce, v.tries = v.host.Nonce(), 0
	v.register()
}

func (v *vehicle) register() {
	v.host.SendUpstream(&wire.Register{Nonce: v.nonce})
	v.tries++
	if v.tries < registerTries {
		v.timer.After(registerWait)
	}
}

func (v *vehicle) Receive(from wire.Addr, msg wire.Message) {
	if m, ok := msg.(*wire.Registered); !ok {
		v.Node.Receive(from, msg)
	} else if m.Nonce == v.nonce {
		v.timer.Stop()
	}
}

// attachingAP sends the body with the answer, unless the asker has it.
type attachingAP struct{ AP }

func (attachingAP) CompleteAck(req *wire.Request, ack *wire.Ack) { Attach(req, ack) }

// Attach offers the body that ack proves from the AP, unless the asker's copy is valid.
func Attach(req *wire.Request, ack *wire.Ack) {
	if !req.Holds(ack.Proof.Hash) {
		ack.Holder, ack.Offer = len(req.Behind), req.Push && !ack.Proof.Absent
	}
}
