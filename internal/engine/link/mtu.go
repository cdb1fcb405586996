package link

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A link is taken to drop long frames once blackHoleRun of them are lost
	// in a row, and one of them blackHoleTries times.
	blackHoleRun   = 8
	blackHoleTries = 3

	firstSearchGap = time.Second
	maxSearchGap   = time.Minute
)

// searchSizes are the frames that a search tries. Packets are filled to the
// brim, so a finer search would gain little.
var searchSizes = []int{400, 560, 900, 1200, 1400, maxMTU}

// pathMTU is the longest frame that gets through to one neighbour, found as in RFC 8899.
//
// When long frames vanish and receipts still come, it falls to MinMTU, so that traffic
// flows at once. Padded packets of several sizes then raise it as far as they arrive.
type pathMTU struct {
	limit int // zero if no frame has proved too long

	run      int // long frames lost since one as long as the shortest of them arrived
	shortest int

	nextSearch clock.Time
	searchGap  time.Duration
}

// lost notes a frame that did not arrive, and reports whether to fall back.
func (m *pathMTU) lost(p *sent) bool {
	size := p.frameLen()
	if size <= MinMTU || p.kind == wire.KindPadding || m.limit != 0 && size > m.limit {
		return false
	}
	if m.run == 0 || size < m.shortest {
		m.shortest = size
	}
	m.run++
	return m.run >= blackHoleRun && p.tries >= blackHoleTries
}

func (m *pathMTU) arrived(p *sent) {
	size := p.frameLen()
	if size >= m.shortest {
		m.run = 0
	}
	if m.limit != 0 && p.kind == wire.KindPadding {
		m.limit = max(m.limit, size)
	}
}

// lasting reports whether the limit has outlived searches enough to be more than bad luck.
func (m *pathMTU) lasting() bool { return m.limit != 0 && m.searchGap > 2*firstSearchGap }

// mtuTo returns the longest frame to send to n.
func (l *Links) mtuTo(n *peer) int {
	if n.mtu.limit == 0 {
		return l.mtu
	}
	return min(l.mtu, n.mtu.limit)
}

// MTU returns the longest frame that is sent to a neighbour, or to wire.Broadcast.
func (l *Links) MTU(to wire.Addr) int {
	if n := l.peers[to]; n != nil {
		return l.mtuTo(n)
	}
	mtu := l.mtu
	if to == wire.Broadcast {
		for _, n := range l.peers {
			if n.mtu.lasting() {
				mtu = min(mtu, n.mtu.limit)
			}
		}
	}
	return mtu
}

// roomIn returns the bytes of messages that fit a frame.
func roomIn(mtu int) int { return mtu - wire.Overhead - wire.PacketLen }

// searchMTU tries the sizes above the limit, if that is due. It reports whether a packet may follow.
func (l *Links) searchMTU(n *peer) bool {
	m := &n.mtu
	if l.mtuTo(n) == l.mtu || l.clock.Now() < m.nextSearch {
		return n.out.hasNumbers()
	}
	m.searchGap = min(max(2*m.searchGap, firstSearchGap), maxSearchGap)
	m.nextSearch = l.clock.Now().Add(m.searchGap)
	tried := m.limit
	for _, size := range searchSizes {
		size = min(size, l.mtu)
		if size > tried && n.out.hasNumbers() {
			tried = size
			l.sendNew(n, padded(size), true)
		}
	}
	return n.out.hasNumbers()
}

// unpack empties a lost packet that is too long to repeat, and queues its messages again.
// The packet still goes, so that the neighbour does not wait for its number.
func (l *Links) unpack(n *peer, p *sent) {
	for _, part := range p.parts {
		if w := part.of; w.attempt == part.attempt {
			w.restart()
			if !w.queued {
				l.enqueue(n, w, true)
			}
		}
	}
	p.kind, p.data, p.parts, p.tries = wire.KindProbe, nil, nil, 0
}
