package airtime

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// batchLen is how many gaps are judged together: those of a small item.
	batchLen = 6
	// A gap is timed before a frame of leastTimed bytes, unless it is so long that the sender must have paused.
	leastTimed = FullFrame / 2
	longestGap = MaxCost

	// Traffic is suspect if it is slowdown times slower than the link should be, or loses extraLoss more.
	slowdown      = 2.5
	leastSlowdown = 6 * time.Millisecond
	extraLoss     = 0.2
	leastLost     = 3

	// For each refreshAirtime of bodies, the oldest measurement is retired if it has reached leastAge.
	// So surveys are repeated in proportion to what they can save, and never on an idle mesh.
	refreshAirtime = 5 * time.Second
	leastAge       = 10 * time.Second
)

// traffic is what the numbered packets from one neighbour show of its link.
//
// Their gaps include waiting for other stations, and for the hops further up. So they
// can show that a link is better than was thought. That it is worse takes a survey to show.
type traffic struct {
	frames int
	txNum  uint16
	at     clock.Time

	gaps          []time.Duration
	arrived, lost int           // since the last batch
	pace          time.Duration // the batches' medians, smoothed
	batches       int
	badBatches    int // in a row
}

// Heard takes a numbered packet from a neighbour, which arrived at the given time in a frame of size bytes.
func (m *Meter) Heard(from wire.Addr, p *wire.Packet, size int, at clock.Time) {
	l := m.link(from)
	t, txNum := &l.traffic, p.TxNum
	gap, lost := at.Sub(t.at), int(int16(txNum-t.txNum))-1
	running := t.at != 0 && gap < time.Second && lost < wire.Span
	if running && lost < 0 {
		return // out of order
	}
	t.frames, t.txNum, t.at = t.frames+1, txNum, at
	if !running {
		return
	}
	l.down.add(1, lost)
	t.lost += lost
	t.arrived++
	if p.Follows && size >= leastTimed && gap < longestGap {
		t.gaps = append(t.gaps, perFullFrame(max(gap, 0), size))
		slices.Sort(t.gaps)
	}
	if len(t.gaps) >= batchLen || t.lost >= leastLost || len(t.gaps) >= batchLen/2 && t.gaps[0] >= EdgeCost {
		m.judge(l)
		t.gaps, t.arrived, t.lost = t.gaps[:0], 0, 0
	}
}

// Receipted takes the fate of packets that we sent to a neighbour.
func (m *Meter) Receipted(to wire.Addr, arrived, lost int) {
	l := m.link(to)
	l.up.add(arrived, lost)
	if lost > 0 && l.up.lost >= leastLost {
		m.judge(l)
	}
}

// Troubled takes word that a neighbour is late with its receipts. Rate control may
// need seconds to follow a sudden fade, and meanwhile no frame comes to be timed.
func (m *Meter) Troubled(addr wire.Addr) {
	if m.mayFade() && m.host.Peer(addr).Routed {
		m.raiseAlarm(m.link(addr), 2*maxSuspicion)
	}
}

func (m *Meter) judge(l *link) {
	if m.survey != nil && m.survey.link == l {
		return // its trains are in the way
	}
	peer, t := m.host.Peer(l.addr), &l.traffic
	e := m.Estimate(l.addr, peer.Metres)
	seen := measurement{airtime: e.Airtime, loss: l.loss()}
	if t.lost >= leastLost && t.lost >= t.arrived {
		seen.loss = max(seen.loss, 0.5)
	}
	lossy := l.down.lost+l.up.lost >= leastLost && seen.loss > e.Loss+extraLoss
	if len(t.gaps) >= batchLen/2 && m.Calibrated() {
		pause := min(peer.Cost, wire.FollowGap)
		seen.airtime = max(seen.airtime, t.gaps[0]-pause) // what the link itself must have taken
	}
	slow := seen.airtime > max(scale(e.Airtime, slowdown), e.Airtime+leastSlowdown)
	switch {
	case (lossy || slow) && peer.Routed:
		m.raiseAlarm(l, float64(seen.cost())/float64(measurement{airtime: e.Airtime, loss: e.Loss}.cost()))
	case lossy || slow:
		m.record(l, seen.airtime, seen.loss)
		m.host.Measured(l.addr)
	case len(t.gaps) >= batchLen && m.Calibrated():
		t.badBatches, l.suspicion = 0, 0
		m.learn(l, m.Estimate(l.addr, peer.Metres))
		m.carry(batchLen * e.Airtime)
	case len(t.gaps) >= batchLen && !m.Busy():
		m.host.Needed()
	}
}

// raiseAlarm puts a link in doubt. The next batch ends that, or else a survey does. A busy
// channel sets off false alarms, so they come ever more seldom, unless things are getting worse.
// In the open nearly all are false, and come from every link alike, so there the links share one allowance.
func (m *Meter) raiseAlarm(l *link, worse float64) {
	now, open := m.clock.Now(), m.inTheOpen(m.host.Peer(l.addr).Metres)
	switch {
	case l.suspicion > 0:
		l.nextSurvey = now
	case now < l.alarms.Next() && worse < noise*l.lastAlarm, open && now < m.alarms.Next():
		return
	default:
		if open {
			m.alarms.Use(now)
		}
		l.alarms.Use(now)
		l.traffic.badBatches, l.nextSurvey = 0, now.Add(secondLook)
	}
	l.traffic.badBatches++
	l.suspicion, l.lastAlarm = max(l.suspicion, worse), worse
	m.host.Measured(l.addr)
}

// learn takes a batch that is no worse than the estimate e allows.
func (m *Meter) learn(l *link, e Estimate) {
	t := &l.traffic
	median := max(quantile(t.gaps, 0.5), time.Microsecond)
	t.batches++
	t.pace = scale(median, math.Pow(float64(cmp.Or(t.pace, median))/float64(median), 1-1/float64(min(t.batches, 4))))
	switch {
	case m.model.oneRate > 0 && scale(t.pace, noise) < m.model.oneRate && t.batches > 1:
		l.quickest = t.pace // the radio has another rate after all
		m.record(l, t.pace, l.loss())
		m.host.Measured(l.addr)
	case !m.Varied():
		if e.Basis != Measured && t.lost == 0 && quantile(t.gaps, 0.25) <= scale(e.Airtime, noise) {
			m.record(l, e.Airtime, 0)
			l.last.surveys = 1
		}
	case t.batches < 3:
	case e.Basis != Measured && t.pace <= scale(e.Airtime, noise):
		m.record(l, t.pace, l.loss())
		m.host.Measured(l.addr)
	case e.Basis == Measured && (t.pace < e.Airtime || l.loss() < e.Loss/2):
		m.record(l, min(t.pace, e.Airtime), min(l.loss(), e.Loss))
		m.host.Measured(l.addr)
	}
}

// carry counts the airtime of bodies, and retires a measurement when that is due.
func (m *Meter) carry(airtime time.Duration) {
	m.carried += airtime
	m.paidUntil = m.paidUntil.Add(-airtime * budgetShare / trafficShare)
	if m.carried < refreshAirtime || !m.Varied() {
		return
	}
	m.carried = 0
	var oldest *link
	for _, l := range m.links {
		if l.last.airtime > 0 && m.clock.Since(l.last.at) > leastAge && (oldest == nil || l.last.at < oldest.last.at) {
			oldest = l
		}
	}
	if oldest != nil {
		oldest.last = measurement{}
		m.fit()
		m.host.Measured(oldest.addr)
	}
}
