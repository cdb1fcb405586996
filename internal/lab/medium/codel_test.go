package medium

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestCoDelDropsAtAnIncreasingPace(t *testing.T) {
	q := newBacklog(CoDel)
	for i := range 1000 {
		q.add(Frame{Payload: make([]byte, 1000), Tag: i}, 0)
	}
	var drops []float64 // in ms
	for ms, want := 0, 0; ms < 500; ms++ {
		tag := q.next(clock.Time(time.Duration(ms) * time.Millisecond)).Tag
		if tag != want {
			drops = append(drops, float64(ms))
		}
		want = tag + 1
	}
	if len(drops) != 7 || q.len() != 1000-500-7 {
		t.Fatalf("drops at %v ms left %d frames", drops, q.len())
	}
	due := 20.0 + 100 // the target, and one interval above it
	for i, at := range drops {
		near(t, fmt.Sprint("drop ", i+1), at, due, 1)
		due += 100 / math.Sqrt(float64(i+1))
	}
}

func TestCoDelPunishesOnlyAStandingQueue(t *testing.T) {
	// At 2 Mbit/s a full frame takes 7 ms, so a window of three is the most that stays near the target.
	for window, wantDrops := range map[int]bool{3: false, 16: true} {
		r := newRig(Config{BitRate: 2e6, Discipline: CoDel}, 1)
		a, b := r.at(0), r.at(100)
		sent := 0
		for range 2000 {
			for a.Queued() < window {
				a.Send(b.Addr(), make([]byte, fullPayload), sent)
				sent++
			}
			r.run(time.Millisecond)
		}
		r.run(time.Second)
		got := tags(r.got[b])
		if (len(got) < sent) != wantDrops || !slices.IsSorted(got) || a.Queued() != 0 {
			t.Errorf("with a window of %d, %d of %d arrived and %d still wait", window, len(got), sent, a.Queued())
		}
	}
}

func TestCoDelServesDestinationsInTurn(t *testing.T) {
	r := newRig(Config{BitRate: 2e6, Discipline: CoDel}, 1)
	a, b, c := r.at(0), r.at(10), r.at(20)
	for tag, to := range []wire.Addr{b.Addr(), b.Addr(), b.Addr(), b.Addr(), c.Addr(), c.Addr(), wire.Broadcast} {
		a.Send(to, nil, tag)
	}
	r.run(time.Second)
	var order []int
	for _, tx := range r.trace {
		order = append(order, tx.Tag)
	}
	if want := []int{0, 1, 4, 6, 2, 5, 3}; !slices.Equal(order, want) {
		t.Errorf("sent %v, want %v", order, want)
	}
}
