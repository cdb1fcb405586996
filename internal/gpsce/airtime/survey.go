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

	// A survey ends after maxRounds trains, or sooner once they have taken enoughAirtime.
	maxRounds     = 3
	enoughAirtime = 120 * time.Millisecond
	maxUnanswered = 3
	maxRefusals   = 8

	// Surveys may take one part in budgetShare of the time, and budgetBurst at once.
	budgetShare = 500
	budgetBurst = 2 * time.Second

	// trainPace spaces the trains that we send, for each full frame in one.
	trainPace = 10 * time.Millisecond
)

// The trains of a survey. Short frames teach rate control as much as full ones, for a tenth of the airtime.
var (
	glanceTrain = wire.TrainRequest{Short: 1, Full: 4} // while links seem alike
	warmUpTrain = wire.TrainRequest{Short: 24}
	timedTrain  = wire.TrainRequest{Short: 10, Full: 6}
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
}

func quantile(sorted []time.Duration, q float64) time.Duration {
	at := q * float64(len(sorted)-1)
	low, high := sorted[int(at)], sorted[min(int(at)+1, len(sorted)-1)]
	return low + scale(high-low, at-float64(int(at)))
}

func (r round) median() time.Duration {
	if len(r.gaps) == 0 {
		return MaxCost
	}
	return quantile(r.gaps, 0.5)
}

// Busy reports whether a survey is under way.
func (m *Meter) Busy() bool { return m.survey != nil }

// Suspect reports whether the traffic from addr calls for a survey.
func (m *Meter) Suspect(addr wire.Addr) bool {
	l := m.find(addr)
	return l != nil && l.suspect
}

// MaySurvey reports whether the budget allows a survey of addr, and its last one is not too recently unanswered.
func (m *Meter) MaySurvey(addr wire.Addr) bool {
	l, now := m.find(addr), m.clock.Now()
	return m.paidUntil.Sub(now) < budgetBurst*budgetShare && (l == nil || now >= l.retries.Next())
}

// Survey starts to measure the link from addr. Host.Measured tells of the end.
func (m *Meter) Survey(addr wire.Addr) {
	l := m.link(addr)
	m.survey = &survey{link: l, warm: l.traffic.frames >= warmUpTrain.Short}
	l.down, l.suspect = lossRate{}, false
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
	for i := range req.Short + req.Full {
		frame := &wire.Train{ID: req.ID, Index: i}
		if i >= req.Short {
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
	last := s.asked.Short + s.asked.Full - 1
	if frame.Index < s.next || frame.Index > last {
		return
	}
	if frame.Index >= s.asked.Short {
		s.current.arrived++
	}
	if s.next > 0 {
		gap := max(at.Sub(s.lastAt), 0)
		s.spent += gap
		// A frame that was lost in between took its share of the time.
		if sent := frame.Index + 1 - max(s.next, s.asked.Short); sent > 0 {
			s.current.gaps = append(s.current.gaps, perFullFrame(gap/time.Duration(sent), len(frame.Padding)+trainOverhead))
		}
	}
	s.next, s.lastAt = frame.Index+1, at
	if frame.Index == last {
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
		s.link.up.add(0, 1)
		s.unanswered++
		return s.unanswered >= maxUnanswered
	}
	s.link.up.add(1, 0)
	if asked.Full == 0 {
		s.warm = true
		return false
	}
	s.link.down.add(r.arrived, asked.Full-r.arrived)
	slices.Sort(r.gaps)
	if !m.model.adapts && !s.warm && len(r.gaps) > 1 && r.gaps[0] > basicAirtime*7/8 {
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
		return quantile(r.gaps, 0.25) <= scale(m.model.best, noise)
	}
	return r.gaps[len(r.gaps)-1] <= scale(max(r.gaps[0], MinCost), noise)
}

func (m *Meter) finish(s *survey) {
	m.Stop()
	m.paidUntil = max(m.paidUntil, m.clock.Now()).Add(s.spent * budgetShare)
	if len(s.rounds) > 0 {
		m.conclude(s)
	} else if s.unanswered >= maxUnanswered || s.refusals >= maxRefusals {
		s.link.retries.Use(m.clock.Now())
	}
	m.host.Measured(s.link.addr)
}

// conclude turns the trains into a measurement. Other traffic can only widen their
// gaps, so it leaves out the slowest train, and believes in a rise only if most gaps show it.
func (m *Meter) conclude(s *survey) {
	l := s.link
	slices.SortFunc(s.rounds, func(a, b round) int { return cmp.Compare(a.median(), b.median()) })
	var gaps []time.Duration
	for _, r := range s.rounds[:max(len(s.rounds)-1, 1)] {
		gaps = append(gaps, r.gaps...)
	}
	if len(gaps) == 0 {
		m.record(l, MaxCost, 1)
		return
	}
	slices.Sort(gaps)
	before := m.Estimate(l.addr, m.host.Peer(l.addr).Metres)
	airtime, quickest := quantile(gaps, 0.5), quantile(gaps, 0.25)
	if !m.Varied() {
		airtime = quickest
	}
	if before.Basis == Measured && quickest <= scale(max(before.Airtime, MinCost), noise) {
		airtime = min(airtime, before.Airtime)
	}
	m.record(l, airtime, l.loss())
	l.traffic = traffic{frames: l.traffic.frames}
	if before.Basis != Guessed && l.last.cost() > variedCost*before.Cost {
		m.forgetUnplaced()
	}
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
