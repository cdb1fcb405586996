package wire

import (
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/nodename"
)

// Epoch names one run of one AP. It is random and never zero.
type Epoch uint64

// Beacon is the mobility quintet of GPSCE. The frame's source is its id, and
// its time is the moment of sending.
type Beacon struct {
	Motion   *geo.Motion // nil without a fix
	Route    *Route      // nil when no AP is in reach
	Name     string      // for people; it may be empty
	Schedule *Schedule   // nil unless some node dozes
}

// Schedule is when dozing nodes wake: see package doze.
type Schedule struct {
	Age        time.Duration // since its first waking
	Round      time.Duration // between wakings
	Unvouched  time.Duration // since it was last known to be an AP's; Forever if a node made it up
	Limit      time.Duration // the longest that the sender sleeps; zero if it does not doze
	RouteLimit time.Duration // the longest of any node on its route
}

// MaxRound is no longer than a node may be silent anyway. A round is at least half of it.
const MaxRound = 30 * time.Second

func (s *Schedule) fields(c *codec) {
	c.duration(&s.Age, time.Millisecond)
	c.duration(&s.Round, time.Millisecond)
	c.duration(&s.Unvouched, time.Second)
	c.duration(&s.Limit, time.Millisecond)
	c.duration(&s.RouteLimit, time.Millisecond)
	c.require(s.Age != Forever && s.Round >= MaxRound/2 && max(s.Round, s.Limit, s.RouteLimit) <= MaxRound, "a schedule is out of bounds")
}

// Route is the sender's way to an AP.
type Route struct {
	Epoch      Epoch
	Seq        uint32 // raised only by the AP; see RFC 8966, section 3.5.1
	Hops       int
	Parent     Addr          // zero at the AP
	Lifetime   time.Duration // of the shortest-lived link that has a prediction, or Forever
	Blind      bool          // some link has no prediction
	OriginDown bool          // the AP cannot reach its database
	Cost       time.Duration // the airtime of a full frame from the AP to the sender; zero until it knows
	LinkCost   time.Duration // the part of that which is from its parent
	Broadcasts uint8         // of beacons with a route so far, this one included; it wraps around
}

// CostUnit is the step in which costs are sent, and MaxCost the most that one can be.
const (
	CostUnit = 100 * time.Microsecond
	MaxCost  = time.Minute
)

func costField(c *codec, d *time.Duration) {
	n := min(max(*d, 0), MaxCost) / CostUnit
	varint(c, &n, uint64(MaxCost/CostUnit))
	if c.reading {
		*d = n * CostUnit
	}
}

func (b *Beacon) fields(c *codec) {
	motion, route, named, scheduled := b.Motion != nil, b.Route != nil, b.Name != "", b.Schedule != nil
	c.flags(&motion, &route, &named, &scheduled)
	optional(c, motion, &b.Motion, motionFields)
	optional(c, route, &b.Route, (*Route).fields)
	if named {
		nameField(c, &b.Name)
	}
	optional(c, scheduled, &b.Schedule, (*Schedule).fields)
}

// nameField drops what is not printable.
func nameField(c *codec, name *string) {
	c.text(name, nodename.Max)
	if c.reading {
		*name = nodename.Clean(*name)
	}
}

func (r *Route) fields(c *codec) {
	c.flags(&r.Blind, &r.OriginDown)
	bigEndian(c, &r.Epoch, 8)
	varint(c, &r.Seq, math.MaxUint32)
	varint(c, &r.Hops, MaxHops)
	r.Parent.fields(c)
	c.duration(&r.Lifetime, 100*time.Millisecond)
	costField(c, &r.Cost)
	costField(c, &r.LinkCost)
	bigEndian(c, &r.Broadcasts, 1)
}

func motionFields(m *geo.Motion, c *codec) {
	pointFields(&m.Point, c)
	scaled[int16](c, &m.Velocity.East, 2, 100, 327)
	scaled[int16](c, &m.Velocity.North, 2, 100, 327)
	scaled[uint8](c, &m.Error, 1, 1, 255)
}

// scaled is a real number of magnitude up to limit, in steps of 1/scale.
func scaled[T integer](c *codec, v *float64, size int, scale, limit float64) {
	n := T(math.Round(max(-limit, min(limit, *v)) * scale))
	bigEndian(c, &n, size)
	if !c.reading {
		return
	}
	*v = float64(n) / scale
	if math.Abs(*v) > limit {
		c.fail("%g is past the limit of %g", *v, limit)
	}
}

// Hello asks neighbours for their routes.
type Hello struct {
	Beacon
	Direct bool // it is for one neighbour, who cannot leave the answer to others
}

// HelloAck answers a hello, and so proves that the link works both ways.
type HelloAck struct{ Beacon }

// LocUpdate announces a change of direction or route. It asks for nothing.
type LocUpdate struct{ Beacon }

// BeaconIn returns the beacon of a broadcast, or nil, and whether it is a hello.
func BeaconIn(messages []Message) (b *Beacon, hello bool) {
	for _, m := range messages {
		switch m := m.(type) {
		case *Hello:
			return &m.Beacon, true
		case *LocUpdate:
			return &m.Beacon, false
		}
	}
	return nil, false
}

// SeqRequest goes up a route until it finds a sequence number of at least Seq.
type SeqRequest struct {
	Trail
	Epoch Epoch
	Seq   uint32
	Sure  bool // send it, and its reply, reliably: an earlier one has failed
}

// SeqReply brings that number back. Each hop puts its own beacon in it.
type SeqReply struct {
	Trail
	Beacon
	Sure bool
}

func (m *Hello) fields(c *codec) {
	m.Beacon.fields(c)
	c.flags(&m.Direct)
}

func (m *SeqRequest) fields(c *codec) {
	c.flags(&m.Sure)
	m.Trail.fields(c)
	bigEndian(c, &m.Epoch, 8)
	varint(c, &m.Seq, math.MaxUint32)
}

func (m *SeqReply) fields(c *codec) {
	c.flags(&m.Sure)
	m.Trail.fields(c)
	m.Beacon.fields(c)
}
