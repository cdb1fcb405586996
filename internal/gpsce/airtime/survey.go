package airtime

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// roundGap lets rate control, which takes stock every 100 ms, act on the last train.
	roundGap = 110 * time.Millisecond
	// A train is over if its first frame takes firstWait, or a later one nextWait.
	firstWait = 400 * time.Millisecond
	nextWait  = 200 * time.Millisecond

	// shortGap is what a short frame takes at the lowest rate, with room for its backoff.
	shortGap = 2200 * time.Microsecond
	// queuePatience is how long CoDel lets a queue stand before it drops a frame.
	queuePatience = 120 * time.Millisecond

	// A survey ends after maxRounds trains, or sooner once they have taken enoughAirtime.
	maxRounds     = 3
	enoughAirtime = 120 * time.Millisecond
	maxUnanswered = 3
	maxRefusals   = 8

	// Surveys may take one part in budgetShare of the time, and budgetBurst at once.
	// Bodies earn them one part in trafficShare of their own airtime besides.
	trafficShare = 40
	budgetShare  = 500
	budgetBurst  = 3 * time.Second

	// mostRetries is how many times its quickest frames a link's typical frame is believed to take.
	mostRetries = 2.5
	// These are the least waits before a poor result is checked.
	secondLook = 2 * time.Second
	thirdLook  = 10 * time.Second

	// trainPace spaces the trains that we send, for each full frame in one.
	trainPace = 10 * time.Millisecond
)

// The trains of a survey. Short frames teach rate control as much as full ones, for a tenth of the airtime.
var (
	glanceTrain = wire.TrainRequest{Short: 4, Full: 4} // while links seem alike
	warmUpTrain = wire.TrainRequest{Short: 24}
	timedTrain  = wire.TrainRequest{Short: 20, Full: 5}
)

// survey measures one link by a few trains.
type survey struct {
	link                 *link
	warm                 bool // rate control has had time with this link
	rounds               []round
	spent                time.Duration
	unanswered, refusals int

	asked   *wire.TrainRequest // nil between trains
	current round
	next    int // the index that is due; zero until a frame has come
	lastAt  clock.Time
}

// round is the full frames of one train.
type round struct {
	gaps    []time.Duration // before each, as if it were a FullFrame; sorted once the train is over
	arrived int
	delayed int           // short frames that came late, which shows a busy channel or a very poor link
	took    time.Duration // from the train's first frame to its last
	ended   bool          // its last frame came, so no more were on their way
}

// quick returns the second least of sorted gaps. The least may be a fluke: of rate
// control trying its luck, of a shaper's burst, or of a late timestamp before it.
func quick(sorted []time.Duration) time.Duration { return sorted[min(1, len(sorted)-1)] }

func quantile(sorted []time.Duration, q float64) time.Duration {
	at := q * float64(len(sorted)-1)
	low, high := sorted[int(at)], sorted[min(int(at)+1, len(sorted)-1)]
	return low + scale(high-low, at-float64(int(at)))
}

// Busy reports whether a survey is under way.
func (m *Meter) Busy() bool { return m.survey != nil }

// InDoubt reports whether the traffic from addr has lately been worse than its link should be.
func (m *Meter) InDoubt(addr wire.Addr) bool {
	l := m.find(addr)
	return l != nil && l.suspicion > 0
}

// Surveyed reports whether any train has come from addr.
func (m *Meter) Surveyed(addr wire.Addr) bool {
	l := m.find(addr)
	return l != nil && l.quickest > 0
}

// Suspect reports whether the traffic from addr calls for a survey.
func (m *Meter) Suspect(addr wire.Addr) bool {
	l := m.find(addr)
	return l != nil && l.suspicion > 0 && m.clock.Now() >= max(l.nextSurvey, l.retries.Next())
}

// MaySurvey reports whether the budget allows a survey of addr, and its last one is long enough ago.
func (m *Meter) MaySurvey(addr wire.Addr) bool {
	l, now := m.find(addr), m.clock.Now()
	return m.paidUntil.Sub(now) < budgetBurst*budgetShare && (l == nil || now >= max(l.retries.Next(), l.nextSurvey))
}

// Survey starts to measure the link from addr. Host.Measured tells of the end.
func (m *Meter) Survey(addr wire.Addr) {
	l := m.link(addr)
	m.survey = &survey{link: l, warm: l.traffic.frames >= warmUpTrain.Short}
	l.down = lossRate{}
	m.step()
}

// Receive takes a message about trains, which arrived at the given time, and reports false for any other.
func (m *Meter) Receive(from wire.Addr, msg wire.Message, at clock.Time) bool {
	switch msg := msg.(type) {
	case *wire.TrainRequest:
		m.sendTrain(from, msg)
	case *wire.Train:
		if s := m.survey; s != nil && s.asked != nil && s.link.addr == from && msg.ID == s.asked.ID {
			m.takeFrame(s, msg, at)
		}
	default:
		return false
	}
	return true
}

// trainOverhead is what a frame of a train holds besides its padding.
const trainOverhead = wire.Overhead + wire.PacketLen + wire.TrainLen

// sendTrain serves one neighbour at a time, since two trains would slow each other.
func (m *Meter) sendTrain(to wire.Addr, req *wire.TrainRequest) {
	if m.clock.Now() < m.nextTrainAt {
		m.host.SendOnce(to, &wire.Train{ID: req.ID, Busy: true})
		return
	}
	m.nextTrainAt = m.clock.Now().Add(trainPace * time.Duration(req.Full+1+req.Short/8))
	padding := make([]byte, max(min(req.MTU, m.host.MTU())-trainOverhead, 0))
	for i := range req.Short + req.Full + 1 {
		frame := &wire.Train{ID: req.ID, Index: i}
		if i >= req.Short && i < req.Short+req.Full {
			frame.Padding = padding
		}
		m.host.SendOnce(to, frame)
	}
}

func (m *Meter) takeFrame(s *survey, frame *wire.Train, at clock.Time) {
	if frame.Busy {
		s.asked = nil
		s.refusals++
		m.timer.After(m.upTo(time.Duration(s.refusals) * 2 * roundGap))
		return
	}
	last := s.asked.Short + s.asked.Full
	if frame.Index < s.next || frame.Index > last {
		return
	}
	r := &s.current
	if s.next > 0 {
		r.took += max(at.Sub(s.lastAt), 0)
	}
	if len(frame.Padding) == 0 && s.next > 0 && at.Sub(s.lastAt) > shortGap {
		r.delayed++
	}
	if frame.Index >= s.asked.Short && frame.Index < last {
		r.arrived++
		if s.next > 0 {
			// The gap includes any frame that was lost in between, as the cost should.
			r.gaps = append(r.gaps, perFullFrame(max(at.Sub(s.lastAt), 0), len(frame.Padding)+trainOverhead))
		}
	}
	s.next, s.lastAt = frame.Index+1, at
	if frame.Index == last {
		r.ended = true
		m.step()
	} else {
		m.timer.After(nextWait)
	}
}

func perFullFrame(gap time.Duration, size int) time.Duration {
	return gap * FullFrame / time.Duration(size)
}

func (m *Meter) upTo(d time.Duration) time.Duration { return time.Duration(m.rand.Int64N(int64(d))) }

// step asks for the next train, or takes stock of the one that is over.
func (m *Meter) step() {
	s := m.survey
	switch {
	case s.refusals >= maxRefusals:
		m.finish(s)
	case s.asked == nil:
		m.askForTrain(s)
	case m.endRound(s):
		m.finish(s)
	default:
		m.timer.After(roundGap + m.upTo(roundGap/2))
	}
}

func (m *Meter) askForTrain(s *survey) {
	req := timedTrain
	if !m.Varied() {
		req = glanceTrain
	} else if !s.warm {
		req = warmUpTrain
	}
	m.trainID++
	req.ID, req.MTU = m.trainID, m.host.MTU()
	s.asked, s.current, s.next = &req, round{}, 0
	m.host.SendOnce(s.link.addr, &req)
	m.timer.After(firstWait)
}

// endRound reports whether the survey has seen enough.
func (m *Meter) endRound(s *survey) bool {
	asked, r := s.asked, s.current
	s.asked = nil
	if s.next == 0 {
		s.unanswered++
		return s.unanswered >= maxUnanswered
	}
	s.spent += r.took
	if asked.Full == 0 {
		s.warm = true
		return false
	}
	// A driver drops frames that wait too long, which is no fault of the link.
	if r.ended && r.took < queuePatience {
		s.link.down.add(r.arrived, asked.Full-r.arrived)
	} else if len(r.gaps) == 0 {
		s.unanswered++
		return s.unanswered >= maxUnanswered
	}
	slices.Sort(r.gaps)
	if !m.model.adapts && !s.warm && r.delayed <= 1 && len(r.gaps) > 1 && quick(r.gaps) > nearlyBasic {
		// This says nothing of the link yet, but much about which one to survey first.
		m.model.adapts, s.rounds = true, nil
		m.fit()
		return true
	}
	s.rounds = append(s.rounds, r)
	return len(s.rounds) >= maxRounds || len(s.rounds) > 1 && s.spent >= enoughAirtime || m.likeTheOthers(r, asked.Full)
}

// likeTheOthers reports whether r came whole and evenly, as on a radio whose links are all alike.
func (m *Meter) likeTheOthers(r round, asked int) bool {
	if m.Varied() || r.arrived < asked || len(r.gaps) == 0 {
		return false
	}
	if m.model.best > 0 {
		return quick(r.gaps) <= scale(m.model.best, sameRate)
	}
	return quick(r.gaps) < nearlyBasic && r.gaps[len(r.gaps)-1] <= scale(max(quick(r.gaps), MinCost), noise)
}

func (m *Meter) finish(s *survey) {
	m.Stop()
	now, l := m.clock.Now(), s.link
	if len(s.rounds) > 0 {
		m.conclude(s)
		// Time spent waiting for other stations is not ours to pay for.
		s.spent = min(s.spent, time.Duration(2*len(s.rounds)*timedTrain.Full)*max(l.last.airtime, MinCost))
	} else if s.unanswered >= maxUnanswered || s.refusals >= maxRefusals {
		l.retries.Use(now)
	}
	if len(s.rounds) == 0 && s.unanswered >= maxUnanswered && (m.Varied() || !m.Calibrated()) {
		m.record(l, min(max(l.last.airtime, 2*EdgeCost), MaxCost), 0)
		l.last.surveys = 1
	}
	m.paidUntil = max(m.paidUntil, now).Add(s.spent * budgetShare)
	m.lastSpent = s.spent
	m.host.Measured(l.addr)
}

// LastSpent returns the airtime of the latest survey.
func (m *Meter) LastSpent() time.Duration { return m.lastSpent }

// conclude turns the trains into a measurement.
func (m *Meter) conclude(s *survey) {
	l := s.link
	var gaps []time.Duration
	for _, r := range s.rounds {
		gaps = append(gaps, r.gaps...)
	}
	slices.Sort(gaps)
	if len(gaps) > 0 {
		l.quickest = min(cmp.Or(l.quickest, MaxCost), quick(gaps))
		m.fit()
	}
	metres := m.host.Peer(l.addr).Metres
	before, again := l.last, l.last.holds(metres)
	airtime, loss, surveys := m.airtimeOf(gaps), l.loss(), 1
	cost := measurement{airtime: airtime, loss: loss}.cost()
	if metres > 0 && m.Varied() {
		m.terrain.add(cost, cubeLaw(metres, m.host.Range()))
	}
	changed := l.suspicion > 0 && cost > scale(before.cost(), slowdown)
	switch {
	case changed:
		surveys = 2 // traffic has said the same
	case again:
		// Both were of the same link, and errors only ever make it look worse.
		airtime, loss, surveys = min(airtime, before.airtime), min(loss, before.loss), before.surveys+1
	}
	m.record(l, airtime, loss)
	l.last.surveys = surveys
	wait := secondLook
	if surveys > 1 {
		wait = thirdLook
	}
	l.nextSurvey = m.clock.Now().Add(wait + m.upTo(wait))
	l.traffic = traffic{frames: l.traffic.frames}
	if changed && again {
		m.forgetUnplaced()
	}
}

// airtimeOf returns what a full frame takes, from the sorted gaps of a survey. Other
// stations' frames widen many gaps, but the narrowest still show the link's own rate.
func (m *Meter) airtimeOf(gaps []time.Duration) time.Duration {
	switch {
	case len(gaps) == 0:
		return MaxCost
	case !m.Varied() || m.model.oneRate > 0:
		return quick(gaps)
	}
	return min(quantile(gaps, 0.5), scale(quantile(gaps, 0.1), mostRetries))
}

// forgetUnplaced drops the older measurements of poor links whose length is unknown.
// One link has turned bad, so something has moved, and they may now be good.
func (m *Meter) forgetUnplaced() {
	for _, l := range m.links {
		if s := l.last; s.metres == 0 && s.cost() >= variedCost*m.model.best && m.clock.Since(s.at) > leastAge {
			l.last = measurement{}
		}
	}
	m.fit()
}
