package transfer

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func budgetOver(routeCost time.Duration) (*Budget, *clock.Clock) {
	clk := new(clock.Clock)
	return newBudget(clk, func() time.Duration { return routeCost }, func() {}), clk
}

func TestTheBudgetShrinksAsBytesTakeLonger(t *testing.T) {
	for _, wait := range []time.Duration{20 * time.Millisecond, 200 * time.Millisecond, 2 * time.Second} {
		b, clk := budgetOver(time.Millisecond)
		var c Claim
		for range 10_000 {
			b.await(&c, Prompt, wire.PieceLen)
			clk.Set(clk.Now().Add(wait))
			b.Release(&c)
			b.arrive(Prompt)
			clk.Set(clk.Now().Add(time.Minute)) // an idle reader waits for nothing
		}
		if got := float64(b.Size()) * wait.Seconds() / byteSeconds; got < 0.9 || got > 1.1 {
			t.Errorf("with waits of %v, the budget is %d", wait, b.Size())
		}
	}
}

func TestBytesThatNeverComeShrinkTheBudgetToo(t *testing.T) {
	b, clk := budgetOver(0)
	before := b.Size()
	var c Claim
	b.await(&c, Prompt, before)
	clk.Set(clk.Now().Add(5 * time.Second))
	b.Release(&c)
	if b.Size() > before/10 || b.Claimed() != 0 {
		t.Errorf("the budget went from %d to %d, with %d claimed", before, b.Size(), b.Claimed())
	}
}

func TestADearRouteHasASmallBudgetFromTheStart(t *testing.T) {
	cheap, _ := budgetOver(time.Millisecond)
	dear, _ := budgetOver(100 * time.Millisecond)
	if dear.Size() > cheap.Size()/3 {
		t.Errorf("the budgets are %d and %d", cheap.Size(), dear.Size())
	}
}

func TestNoPriorityWaitsForALowerOneOrStarves(t *testing.T) {
	b, _ := budgetOver(0)
	var claims [priorities]Claim
	b.Reserve(&claims[Nearby], Nearby, 1)
	b.Reserve(&claims[Prompt], Prompt, b.Size())
	if !b.Fits(Nearby, b.Size()/2) || b.Fits(Prompt, 1) || !b.Fits(Unattended, b.Size()) {
		t.Error("a full budget lets the wrong claims through")
	}
	b.Reserve(&claims[Unattended], Unattended, 1)
	if b.Fits(Unattended, 1) {
		t.Error("a second claim overdraws it")
	}
}
