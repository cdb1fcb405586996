package schemes

import (
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// acod is the aggregate cache based on demand (Lim, Lee, Cao and Das, 2007).
// Every read is validated by a request broadcast toward the AP. The request
// names the newest copy on its path, which then supplies the body; if that copy
// turns out to be old, it is refreshed.
type acod struct{ baseNode }

func newACOD(base baseNode) Node { return acod{base} }

func (a acod) PrepareRequest(req *wire.Request, own *cache.Entry) wire.Addr {
	req.Search = a.settings.search(wire.MSS)
	a.RelayRequest(req, own)
	return wire.Addr{}
}

func (acod) RelayRequest(req *wire.Request, own *cache.Entry) {
	if own != nil && !own.Absent && (len(req.Copies) == 0 || own.Version > req.Copies[0].Version) {
		req.Copies = []wire.Copy{own.Copy(len(req.Behind))}
	}
}

func (acod) RelayAck(ack *wire.Ack, own *cache.Entry) RelayAction {
	return RelayAction{Refresh: own != nil && ack.Holder == len(ack.Ahead) && !valid(own, ack.Proof)}
}

type acodAP struct{ baseAP }

func newACODAP(base baseAP) AP { return acodAP{base} }

func (acodAP) CompleteAck(req *wire.Request, ack *wire.Ack) {
	if len(req.Copies) > 0 {
		ack.Holder = req.Copies[0].Depth
	}
}
