package pin

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// world has 341 tiles.
var world = area.Area{Template: "t/{z}/{x}/{y}", BBox: [4]float64{-180, -85, 180, 85}, Zoom: [2]int{0, 4}}

// tileNode is a node whose AP fronts a site with tiles of 10 bytes, unless answer says otherwise.
type tileNode struct {
	pinner  *Pinner
	forget  bool          // the cache keeps nothing
	undated bool          // as after a reboot
	lag     time.Duration // the age of a tile as it arrives

	mu     sync.Mutex
	answer func(key string) (size int64, err error) // 0 for an absence
	held   map[string]heldTile
	asked  []time.Time
	wants  fresh.Directives
}

type heldTile struct {
	size    int64
	current time.Time
}

func (n *tileNode) Read(_ context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	time.Sleep(time.Millisecond)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.asked, n.wants = append(n.asked, time.Now()), want
	size := int64(10)
	if n.answer != nil {
		var err error
		size, err = n.answer(key)
		if err != nil {
			return fresh.Result{}, nil, err
		}
	}
	delete(n.held, key)
	if size > 0 && !n.forget {
		n.held[key] = heldTile{size, time.Now().Add(-n.lag)}
	}
	return fresh.Result{Meta: item.Meta{Key: key, Size: size, Absent: size == 0}}, nil, nil
}

func (n *tileNode) Survey(_ context.Context, match func(string) bool) (copies []status.Item, pinned cache.Space, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for key, tile := range n.held {
		pinned = pinned.Plus(cache.Space{Bytes: tile.size, Items: 1})
		if match(key) {
			it := status.Item{Key: key, Size: tile.size}
			if !n.undated {
				it.Age = new(time.Since(tile.current).Seconds())
			}
			copies = append(copies, it)
		}
	}
	return copies, pinned, nil
}

func (n *tileNode) FromSite(context.Context, string) (bool, error) { return true, nil }
func (n *tileNode) Replicas() []replica.Status                     { return nil }
func (n *tileNode) Check(string)                                   {}
func (n *tileNode) Verify(context.Context, string) error           { return nil }
func (n *tileNode) Sync(context.Context)                           {}
func (n *tileNode) DiskProblem() string                            { return "" }

func (n *tileNode) SetPins(pins []replica.Pin) {
	for _, p := range pins {
		if n.pinner != nil {
			n.pinner.Changed(replica.Status{Pin: status.Pin{Prefix: p.Name}, OnSite: true})
		}
	}
}

func (n *tileNode) setAnswer(answer func(string) (int64, error)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.answer = answer
}

// after lets d pass, and returns when tiles were asked for since the last call.
func (n *tileNode) after(d time.Duration) (asked []time.Time) {
	time.Sleep(d)
	synctest.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	asked, n.asked = n.asked, nil
	return asked
}

func pinWorld(t *testing.T, n *tileNode, maxBytes int64) *Pinner {
	t.Helper()
	n.held = map[string]heldTile{}
	p, _ := runPinner(t, n, t.TempDir())
	p.RouteChanged(true)
	if err := p.PinArea(world, maxBytes); err != nil {
		t.Fatal(err)
	}
	return p
}

// runPinner runs the pins in dir until the test ends, or stop is called.
func runPinner(t *testing.T, n *tileNode, dir string) (_ *Pinner, stop func()) {
	t.Helper()
	boot := time.Now()
	p, err := Open(Config{
		Dir: dir, Interval: time.Minute, Now: func() clock.Time { return clock.Time(time.Since(boot)) }, Log: slog.New(slog.DiscardHandler),
		Limits: cache.Limits{Bytes: 5000, Cost: dataOnly},
	}, n)
	if err != nil {
		t.Fatal(err)
	}
	n.pinner = p
	n.SetPins(p.InForce())
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return p, stop
}

func wantPin(t *testing.T, p *Pinner, state status.PinState, problem string) status.Pin {
	t.Helper()
	got := p.Pins()[0]
	if got.State != state || !strings.Contains(got.Problem, problem) {
		t.Fatalf("got %+v; want %s with %q", got, state, problem)
	}
	return got
}

func TestAnAreaIsPoliteToASiteAndStaysCurrent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		asked := n.after(10 * time.Second)
		if got := wantPin(t, p, status.PinSyncing, ""); got.Items != 341 || got.Bytes != 3410 || got.ItemsDone < 90 || got.BytesDone != 10*int64(got.ItemsDone) {
			t.Errorf("after 10 s: %+v", got)
		}
		asked = append(asked, n.after(30*time.Second)...)
		if got := wantPin(t, p, status.PinComplete, ""); got.ItemsDone != 341 || len(asked) != 341 || n.wants != (fresh.Directives{}) {
			t.Errorf("%+v, after %d reads with %q", got, len(asked), n.wants)
		}
		for i := range asked[1:] {
			if gap := asked[i+1].Sub(asked[i]); gap < siteGap {
				t.Fatalf("two reads were %v apart", gap)
			}
		}

		n.setAnswer(func(key string) (int64, error) {
			if key == "t/0/0/0" {
				return 0, nil
			}
			return 11, nil
		})
		p.Hurry()
		if asked := n.after(9 * time.Minute); len(asked) > 0 {
			t.Errorf("%d reads during the rest", len(asked))
		}
		n.after(3 * time.Minute)
		if got := wantPin(t, p, status.PinComplete, ""); got.Items != 340 || got.BytesDone != 340*11 || got.Bytes != got.BytesDone {
			t.Errorf("after the tiles changed: %+v", got)
		}
		if err := p.PinArea(world, 0); err != nil {
			t.Fatal(err)
		}
		if asked := n.after(time.Minute); len(asked) != 341 {
			t.Errorf("pinning again took %d reads", len(asked))
		}
	})
}

func TestAnAreaResumesAndGoesRoundBadTiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		n.after(5 * time.Second)
		n.setAnswer(func(string) (int64, error) { return 0, &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP"} })
		n.after(time.Hour)
		held := wantPin(t, p, status.PinWaiting, "no AP").ItemsDone

		good := 0
		n.setAnswer(func(key string) (int64, error) {
			if strings.HasPrefix(key, "t/4/1") {
				return 0, &fresh.Failure{Cause: fresh.Origin, Detail: "403"}
			}
			good++
			return 10, nil
		})
		p.Hurry()
		const bad = 7 * 16 // the columns 1 and 10 to 15
		for waited := 0; p.Pins()[0].ItemsDone < 341-bad; waited++ {
			n.after(time.Second)
			if waited == 600 {
				t.Fatalf("bad tiles hold up the others: %+v", p.Pins())
			}
		}
		n.setAnswer(func(string) (int64, error) { return 12, nil })
		if good > 341-held {
			t.Errorf("%d tiles were read, of which only %d were missing", good, 341-held)
		}
		n.after(30 * time.Minute)
		if got := wantPin(t, p, status.PinComplete, ""); got.BytesDone != 341*12 {
			t.Errorf("once the site had mended: %+v", got)
		}
	})
}

func TestAreaProblemsAreNamed(t *testing.T) {
	all := func(size int64) func(string) (int64, error) { return func(string) (int64, error) { return size, nil } }
	sample := sampleOf(world.Keys())
	misleading := func(key string) (int64, error) {
		if slices.Contains(sample, key) {
			return 1, nil
		}
		return 100, nil
	}
	for problem, c := range map[string]struct {
		node     *tileNode
		maxBytes int64
		state    status.PinState
		mostHeld int64
	}{
		"none of these tiles":             {&tileNode{answer: all(0)}, 0, status.PinEmpty, 0},
		"did not keep":                    {&tileNode{forget: true}, 0, status.PinWaiting, 3410},
		"about 3.3 KiB, and its bound is": {&tileNode{}, 3000, status.PinRefused, 10 * sampleSize},
		"341 tiles of about 6.7 KiB":      {&tileNode{answer: all(20)}, 0, status.PinRefused, 20 * sampleSize},
		"reached its bound of 1000 B":     {&tileNode{answer: misleading}, 1000, status.PinOutgrown, 1000 + 100*siteLanes},
		"raise --cache-size":              {&tileNode{answer: misleading}, 0, status.PinOutgrown, 5000 + 100*siteLanes},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := pinWorld(t, c.node, c.maxBytes)
			c.node.after(45 * time.Second)
			if got := wantPin(t, p, c.state, problem); got.BytesDone > c.mostHeld {
				t.Errorf("%s: it holds %d bytes", problem, got.BytesDone)
			}
			if lasts := len(open(t, p.Dir, nil).InForce()) > 0; lasts == (c.state == status.PinRefused) {
				t.Errorf("%s, and in force after a restart: %v", c.state, lasts)
			}
		})
	}
}

func TestAreasShareATemplateAndSurviveARestart(t *testing.T) {
	p := open(t, t.TempDir(), &tileNode{})
	east, west := world, world
	east.BBox[0], west.BBox[2] = 1, -1
	for _, err := range []error{p.Pin("docs/"), p.PinArea(east, 5), p.PinArea(west, 0), p.PinArea(world, 0), p.PinArea(east, 7)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if existed, err := p.UnpinArea(west); !existed || err != nil {
		t.Fatal(existed, err)
	}
	again := open(t, p.Dir, &tileNode{})
	pins := again.Pins()
	if len(pins) != 3 || area.Of(pins[1]) != east || pins[1].Area.MaxBytes != 7 || area.Of(pins[2]) != world || !slices.Equal(namesInForce(again), namesInForce(p)) {
		t.Errorf("after a restart: %+v", pins)
	}
	if existed, err := again.Unpin(world.Template); !existed || err != nil || len(open(t, p.Dir, nil).InForce()) != 1 {
		t.Errorf("unpinning the template: %v, %v, and %+v are left", existed, err, again.Pins())
	}
}

func TestOnlyALostTileIsFetchedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		n.after(time.Minute)
		n.mu.Lock()
		delete(n.held, "t/4/3/2")
		n.mu.Unlock()
		p.Recount()
		asked := n.after(time.Second)
		if got := wantPin(t, p, status.PinComplete, ""); len(asked) != 1 || got.ItemsDone != 341 {
			t.Errorf("%d tiles were asked for: %+v", len(asked), got)
		}
	})
}

func TestOutOfCoverageAnAreaAsksEachNewNeighbourOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &tileNode{}
		p := pinWorld(t, n, 0)
		n.after(5 * time.Second)
		leave(p, n, time.Hour)
		if asked := n.after(time.Hour); len(asked) > 0 {
			t.Errorf("%d searches with nobody new in reach", len(asked))
		}
		p.Met()
		if soon, later := n.after(30*time.Second), n.after(time.Hour); len(soon) != maxBarren || len(soon)+len(later) != 341 {
			t.Errorf("%d searches of a neighbour who has nothing, and %d later", len(soon), len(later))
		}
		n.setAnswer(nil)
		p.Met()
		asked := n.after(time.Hour)
		if got := wantPin(t, p, status.PinWaiting, "cannot check"); got.ItemsDone != 341 || len(asked) != 341 || n.wants != anyAge {
			t.Errorf("after %d searches with %q: %+v", len(asked), n.wants, got)
		}
	})
}
