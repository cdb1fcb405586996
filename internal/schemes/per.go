package schemes

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// per is poll-each-read: every read goes to the server, which sends the body
// only if the vehicle's copy is old. nc is the same without a cache.

// newPER registers only in cells. In a mesh nothing is sent to it unasked, and each new parent would cost a round trip.
func newPER(base baseNode) Node {
	if base.settings.SingleHop {
		return newVehicle(base, base)
	}
	return poller{base}
}

type poller struct{ baseNode }

func (poller) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr { return poll(req, own) }

func newPERAP(base baseAP) AP { return attachingAP{base} }
