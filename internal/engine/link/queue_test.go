package link

import (
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// ends returns how many messages had come when the last piece of each body did.
func ends(got []wire.Message) map[wire.Tag]int {
	at := map[wire.Tag]int{}
	for i, m := range got {
		at[m.(*wire.Reply).Tag] = i + 1
	}
	return at
}

func TestBodiesGoByClassAndNoneStarves(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.classes = map[wire.Tag]wire.Class{1: wire.Background, 2: wire.Large, 3: wire.Medium, 4: wire.Medium, 5: wire.Small}
	sent := slices.Concat(pieces(1, 100), pieces(2, 200), pieces(3, 40), pieces(4, 40), pieces(5, 4))
	a.send(sent...)
	m.settle()
	b.want(sent...)
	if at := ends(b.got); at[5] != 4 || at[3] > 60 || at[4] > 110 || at[2] > at[1] {
		t.Errorf("the bodies ended after %v pieces", at)
	}
	if at := ends(b.got[:100]); at[1] == 0 || at[2] == 0 {
		t.Errorf("of the first 100 pieces, the last of each body were %v", at)
	}
}

func TestAWithdrawnBodyGoesNoFurther(t *testing.T) {
	m, a, b := newAir(t, 1, 1500, 1500)
	a.send(pieces(1, 500)...)
	m.run(0)
	if !a.Waiting(b.addr, 1) {
		t.Error("nothing waits behind the first window")
	}
	a.Withdraw(b.addr, 1)
	m.settle()
	if _, queued := a.Sizes(); len(b.got) > block+1 || queued != 0 || a.Waiting(b.addr, 1) {
		t.Errorf("%d pieces came, and %d bytes are queued", len(b.got), queued)
	}
}

func TestTheDriversQueueStaysShort(t *testing.T) {
	m, a, _ := newAir(t, 1, 1500, 1500)
	a.send(pieces(1, 2000)...)
	m.run(time.Second)
	for range 1000 {
		m.run(time.Millisecond)
		if queue := m.free.Sub(m.clock.Now()); queue > longQueue {
			t.Fatalf("at %v the queue holds %v", m.clock.Now(), queue)
		}
	}
}

func TestSilenceTakesLongerToBelieveInACrowd(t *testing.T) {
	m, a, _ := newAir(t, 1, 1500, 1500)
	a.crowd, m.loss = 50, 1
	a.send(small(1))
	m.settle()
	if len(a.silent) != 1 || a.silent[0].Sub(0) < 3*time.Second || a.silent[0].Sub(0) > 7*time.Second {
		t.Errorf("silent at %v", a.silent)
	}
}
