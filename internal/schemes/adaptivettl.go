package schemes

import (
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// adaptiveTTL gives an item half as long to live as it has gone unchanged,
// within the bound of its class. A proof that passes a relay refreshes the
// relay's own copy, until that has been expired for one more TTL.
type adaptiveTTL struct{ fixedTTL }

func newAdaptiveTTL(base baseNode) Node { return adaptiveTTL{fixedTTL{base}} }

func (t adaptiveTTL) RelayAck(_ *wire.Ack, own *cache.Entry) RelayAction {
	return RelayAction{Refresh: own != nil && own.Age(t.now())/2 < own.TTL}
}

type adaptiveTTLAP struct{ baseAP }

func newAdaptiveTTLAP(base baseAP) AP { return adaptiveTTLAP{base} }

func (a adaptiveTTLAP) CompleteAck(_ *wire.Request, ack *wire.Ack) {
	p := ack.Proof
	p.TTL = min(a.host.Log().Unchanged(p.Key, p.Stamp.At)/2, a.settings.classTTL(p.Key)).Truncate(time.Millisecond)
}
