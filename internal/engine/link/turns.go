package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// A sender often cannot hear the relay that it sends to, whose frames go at a faster rate to
// someone nearer. If the relay passed each piece on at once, it would be sending when the next
// one came. So a sender marks all the pieces of a run but the last, and its receiver sends no
// bodies until the run is over. It then has enough of them to fill an aggregate.

const (
	// turnPatience is how long a receiver waits for the next piece of a run: a frame's retries at the lowest rate.
	turnPatience = 100 * time.Millisecond
	// longestTurn keeps a neighbour from silencing us. It lets a block cross a link at the edge of the range.
	longestTurn = 6 * turnPatience
)

// SetFullDuplex says that the interface can send while it receives, as a cable can. There is then no need for turns.
func (l *Links) SetFullDuplex(full bool) { l.fullDuplex = full }

// keepsTurn reports whether another piece of its body will follow a packet that has just been counted into the window.
// A large body gives up its turn with each window, so that small reads can pass. Any other keeps it to its end.
func (l *Links) keepsTurn(p *sent) bool {
	unfinished := p.body != nil && len(p.body.pieces) > 0
	return !l.fullDuplex && unfinished && (p.class < wire.Large || l.window.open(0))
}

// takeTurn has our bodies wait, or go on, after a packet of a kind has come.
func (l *Links) takeTurn(p wire.Packet, kind wire.Kind) {
	now := l.clock.Now()
	switch {
	case p.More && !l.fullDuplex:
		if !l.listening.Pending() {
			l.turnEnds = now.Add(longestTurn)
		}
		l.listening.At(min(now.Add(turnPatience), l.turnEnds))
	case kind == wire.KindReply:
		l.listening.Stop()
	}
}
