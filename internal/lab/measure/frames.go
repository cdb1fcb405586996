package measure

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// control is the frames that GPSCE sends to keep routes.
var control = []wire.Kind{wire.KindHello, wire.KindHelloAck, wire.KindLocUpdate, wire.KindSeqRequest, wire.KindSeqReply}

// AddFrames adds the figures of the frames, by kind, that so many hosts handed
// to their radios in a span of time. m must hold the figures of the reads.
func (m Metrics) AddFrames(sent map[string]status.Traffic, hosts int, span time.Duration) {
	var frames, bytes, routing uint64
	for kind, t := range sent {
		frames, bytes = frames+t.Frames, bytes+t.Bytes
		if slices.ContainsFunc(control, func(k wire.Kind) bool { return k.String() == kind }) {
			routing += t.Frames
		}
		if t.Frames > 0 {
			m[MessagesOf+kind] = Ratio(t.Frames, m["reads"])
		}
	}
	m["messages"], m["bytes"] = Ratio(frames, m["reads"]), Ratio(bytes, m["reads"])
	m["control_rate"] = Ratio(routing, float64(hosts)*span.Seconds())
}
