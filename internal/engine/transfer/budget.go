package transfer

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The budget is byteSeconds divided by the time that bytes take to come.
	byteSeconds = 12 << 10
	// MaxBudget bounds it, in bytes.
	MaxBudget = 768 * wire.PieceLen
	// firstWait stands for that time until bytes have come.
	firstWait = 200 * time.Millisecond
	// waitMemory is how many budgets' worth of bytes it is averaged over.
	waitMemory = 3
)

// Priority orders the claims on a Budget.
type Priority uint8

// The priorities, highest first.
const (
	Nearby     Priority = iota // a body that is not large, from a neighbour off the route
	Prompt                     // any other that is not large
	Bulk                       // a large one
	Unattended                 // no person waits for it
	priorities
)

// Budget bounds the bytes that one reader has asked the mesh for, and has yet to get. What does
// not fit waits at the reader, where it costs no air and can be cancelled for nothing.
//
// The longer bytes take to come, the smaller it is. So queues along the path stay short, and
// readers behind the same queue, who all see the same wait, get equal shares of it.
type Budget struct {
	clock     *clock.Clock
	routeCost func() time.Duration
	claimed   [priorities]int
	freed     *clock.Timer

	// The mean wait is waited over arrived, by Little's law.
	awaited   int // the bytes that are known to be on their way
	waited    float64
	arrived   float64
	countedTo clock.Time
}

// Claim is a part of a Budget.
type Claim struct {
	priority Priority
	bytes    int
	awaited  bool
}

// Held reports whether the claim has any bytes.
func (c *Claim) Held() bool { return c.bytes > 0 }

func newBudget(clk *clock.Clock, routeCost func() time.Duration, freed func()) *Budget {
	const weight = smallLen * wire.PieceLen
	return &Budget{
		clock: clk, routeCost: routeCost, freed: clk.Timer(freed),
		arrived: weight, waited: weight * firstWait.Seconds(),
	}
}

// Size returns the budget in bytes.
func (b *Budget) Size() int {
	// Whatever has come lately, a small body cannot cross the route in less than its airtime.
	wait := max(b.waited/b.arrived, smallLen*b.routeCost().Seconds())
	return int(min(max(byteSeconds/wait, wire.PieceLen), MaxBudget))
}

// Fits reports whether there is room for so many bytes. Lower priorities do not count against
// them, and higher ones cannot starve them: one claim of each is let through, whatever its size.
func (b *Budget) Fits(p Priority, bytes int) bool {
	return b.claimed[p] == 0 || b.claimedAbove(p)+bytes <= b.Size()
}

// claimedAbove returns the bytes that are claimed at a priority or a higher one.
func (b *Budget) claimedAbove(p Priority) (sum int) {
	for _, bytes := range b.claimed[:p+1] {
		sum += bytes
	}
	return sum
}

// Claimed returns the bytes of all claims.
func (b *Budget) Claimed() int { return b.claimedAbove(priorities - 1) }

// Reserve makes c so many bytes, for a body that may follow a request. It may overdraw the budget.
func (b *Budget) Reserve(c *Claim, p Priority, bytes int) { b.set(c, Claim{p, bytes, false}) }

// Review has those that wait for room try again.
func (b *Budget) Review() { b.freed.Within(0) }

// Release gives all of c back.
func (b *Budget) Release(c *Claim) { b.set(c, Claim{}) }

// await is Reserve for bytes that have been asked for. Those from nearby say nothing of the route.
func (b *Budget) await(c *Claim, p Priority, bytes int) { b.set(c, Claim{p, bytes, p != Nearby}) }

func (b *Budget) set(c *Claim, to Claim) {
	now := b.clock.Now()
	b.waited, b.countedTo = b.waited+float64(b.awaited)*now.Sub(b.countedTo).Seconds(), now
	if c.awaited {
		b.awaited -= c.bytes
	}
	if to.awaited {
		b.awaited += to.bytes
	}
	b.claimed[c.priority] -= c.bytes
	b.claimed[to.priority] += to.bytes
	if to.bytes < c.bytes {
		b.Review()
	}
	*c = to
}

// arrive notes that a piece has come.
func (b *Budget) arrive(p Priority) {
	if p != Nearby {
		keep := 1 - wire.PieceLen/float64(waitMemory*max(b.Size(), smallLen*wire.PieceLen))
		b.waited, b.arrived = max(b.waited*keep, 1), b.arrived*keep+wire.PieceLen
	}
}
