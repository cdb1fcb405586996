package schemes

import (
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// fixedTTL serves a copy until the time to live of its class has run out, and
// takes such a copy from the first relay that has one. The TTL is signed and
// runs from the AP's stamp, so it never restarts at a peer.
type fixedTTL struct{ baseNode }

func longestTTL(s Settings) time.Duration { return s.LongTTL }

func newFixedTTL(base baseNode) Node { return fixedTTL{base} }

func (fixedTTL) Judge(own *cache.Entry, began clock.Time) Verdict {
	return Verdict{Serve: own.Age(began) < own.TTL}
}

func (t fixedTTL) PrepareRequest(req *wire.Request, _ *cache.Entry) wire.Addr {
	req.Search = t.settings.search(wire.Unicast)
	return wire.Addr{}
}

// classTTL returns the longest TTL that key may have.
func (s Settings) classTTL(key string) time.Duration {
	if slices.ContainsFunc(commaList(s.ShortPrefixes), func(prefix string) bool { return strings.HasPrefix(key, prefix) }) {
		return s.ShortTTL
	}
	return s.LongTTL
}

type fixedTTLAP struct{ baseAP }

func newFixedTTLAP(base baseAP) AP { return fixedTTLAP{base} }

func (a fixedTTLAP) CompleteAck(_ *wire.Request, ack *wire.Ack) {
	ack.Proof.TTL = a.settings.classTTL(ack.Proof.Key)
}
