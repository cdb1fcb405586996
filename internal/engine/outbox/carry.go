package outbox

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxBags  = 64
	bagLife  = 3 * mostInterval
	maxAsked = 256
	// A log that brings nothing is asked for ever more seldom.
	leastAsk, mostAsk = time.Second, 2 * time.Minute
	// Nodes that stand together each wait up to shyness before they ask, so that the first can be heard taking it.
	shyness = 8 * time.Second
	// fresher is how much more lately than another a node must have had a route, to be the likelier to have one again.
	fresher = time.Minute
)

// carrier takes copies of the neighbours' writes while there is no route. Nobody knows who will reach an AP first,
// so it takes every one, unless a node that stands beside it has that, and is as likely to go.
type carrier struct {
	*Box
	flood     bool
	connected bool
	leftAt    clock.Time // when it last had a route; Never if it has had none
	bags      *lru.Table[wire.Addr, heardBag]
	asked     *lru.Table[wire.LogID, *clock.Backoff]
	timer     *clock.Timer
}

type heardBag struct {
	*wire.Bag
	at clock.Time
}

func newCarrier(b *Box, flood bool) *carrier {
	c := &carrier{Box: b, flood: flood, leftAt: clock.Never}
	c.bags, c.asked = lru.New[wire.Addr, heardBag](maxBags, nil), lru.New[wire.LogID, *clock.Backoff](maxAsked, nil)
	c.timer = b.Clock.Timer(c.ask)
	return c
}

func (c *carrier) carries() bool { return !c.connected || c.flood }

func (c *carrier) away() time.Duration {
	switch {
	case c.connected:
		return 0
	case c.leftAt == clock.Never:
		return wire.Forever
	}
	return c.Clock.Since(c.leftAt)
}

func (c *carrier) routeChanged() {
	if c.host.Connected() == c.connected {
		return
	}
	c.connected, c.leftAt = !c.connected, c.Clock.Now()
	if c.host.StateOf(c.host.Device().ID) == roster.Member {
		c.gossip.arrived()
		c.askSoon(0)
	}
}

func (c *carrier) met() {
	c.asked.Purge()
	c.gossip.changed()
}

func (c *carrier) offerSoon() {
	if c.carries() {
		c.gossip.changed()
	}
}

// fill lists the start of each log, as far as it has no gap. If there are too many, each bag has others.
func (c *carrier) fill(m *wire.Bag) {
	m.Away = c.away()
	c.drop(c.others(), func(w *write) bool { return !w.whole() && c.Clock.Since(w.offered) > abandonAfter })
	if !c.carries() {
		return
	}
	for _, id := range c.logIDs() {
		log := c.logs[id]
		first := c.head(log)
		if first == nil {
			continue
		}
		s := wire.Stretch{WriteID: first.id}
		for _, w := range log[slices.Index(log, first):] {
			if w.Number != s.End() || !w.whole() || s.Count == wire.MaxAwaited {
				s.Taking = w.taking != nil
				break
			}
			s.Count++
		}
		m.Held = append(m.Held, s)
	}
	if len(m.Held) > wire.MaxBagRows {
		c.Rand.Shuffle(len(m.Held), func(i, j int) { m.Held[i], m.Held[j] = m.Held[j], m.Held[i] })
		m.Held = m.Held[:wire.MaxBagRows]
	}
}

func (c *carrier) handleBag(from wire.Addr, m *wire.Bag) {
	last, known := c.bags.Peek(from)
	c.bags.Add(from, heardBag{m, c.Clock.Now()})
	if len(c.logs) > 0 && (!known || m.Away < last.Away) {
		c.offerSoon() // it has just come, perhaps from an AP
	}
	if len(m.Held) > 0 {
		c.askSoon(0)
	}
}

func (c *carrier) askSoon(wait time.Duration) {
	if !c.carries() || c.bags.Len() == 0 {
		return
	}
	if len(c.host.Company()) > 0 {
		wait += upTo(c.Rand, shyness)
	}
	c.timer.Within(wait)
}

func (c *carrier) ask() {
	if !c.carries() || c.host.StateOf(c.host.Device().ID) != roster.Member {
		return
	}
	now, neighbours := c.Clock.Now(), c.bags.Keys()
	c.Rand.Shuffle(len(neighbours), func(i, j int) { neighbours[i], neighbours[j] = neighbours[j], neighbours[i] })
	nearby := c.heldNearby()
	for _, from := range neighbours {
		bag, _ := c.bags.Peek(from)
		if now.Sub(bag.at) > bagLife {
			c.bags.Remove(from)
			continue
		}
		for _, s := range bag.Held {
			id, wanted := c.next(s)
			if !wanted || slices.ContainsFunc(nearby, func(near wire.Stretch) bool { return reaches(near, id) }) {
				continue
			}
			b, known := c.asked.Get(s.Log)
			if !known {
				b = &clock.Backoff{Least: leastAsk, Most: mostAsk, Quiet: mostAsk}
				c.asked.Add(s.Log, b)
			}
			if wait := max(b.Next().Sub(now), c.host.Nearing(from)); wait > 0 {
				c.askSoon(wait)
				continue
			}
			b.Use(now)
			c.host.Send(from, &wire.WriteRequest{WriteID: id})
			c.askSoon(b.Next().Sub(now))
		}
	}
}

func reaches(s wire.Stretch, id wire.WriteID) bool {
	return s.Log == id.Log && (id.Number < s.End() || s.Taking)
}

// heldNearby returns what there is no need to copy.
func (c *carrier) heldNearby() (held []wire.Stretch) {
	for _, addr := range c.host.Company() {
		if bag, known := c.bags.Peek(addr); known && !c.flood && c.Clock.Since(bag.at) <= bagLife && c.away() >= bag.Away-fresher {
			held = append(held, bag.Held...)
		}
	}
	return held
}

// next returns the write of a stretch that would continue our copy of its log.
func (c *carrier) next(s wire.Stretch) (id wire.WriteID, wanted bool) {
	id = s.WriteID
	if r := c.receipts.byLog[s.Log]; r != nil {
		id.Number = max(id.Number, r.Number+1)
	}
	for _, w := range c.logs[s.Log] {
		if w.own != nil || w.taking != nil {
			return id, false
		} else if w.whole() {
			id.Number = max(id.Number, w.Number+1)
		}
	}
	return id, id.Number < s.End()
}

func (c *carrier) handleSubmit(m *wire.Submit) {
	if m.Write.Device == c.host.Device().Public || c.host.StateOf(m.Write.Device.ID()) != roster.Member {
		return
	}
	if m.Write.Database == 0 && c.host.Follows(m.Write.Key) == 0 {
		return // it would end in the database of any gateway that we met
	}
	w, ok := c.verify(m)
	if !ok || c.settles(w.id) {
		return
	}
	log := c.logs[w.id.Log]
	if held := c.find(w.id); held != nil {
		w = held
	} else if len(log) > 0 && (log[len(log)-1].Number+1 != w.Number || !log[len(log)-1].whole()) || !c.admit(w) {
		return
	}
	c.take(w, m)
	c.offerSoon()
}

func (c *carrier) took(w *write) {
	if w.whole() {
		c.asked.Remove(w.id.Log)
		c.timer.Within(0)
	} else {
		c.askSoon(0)
	}
	c.offerSoon()
}
