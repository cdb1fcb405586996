package pin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/status"
)

// fakeNode has an engine that says of each pin what it is told to.
type fakeNode struct {
	Node // for what only areas ask
	disk string

	mu       sync.Mutex
	pins     []replica.Pin
	says     replica.Status
	verified []string
	checks   int
}

func (n *fakeNode) SetPins(pins []replica.Pin) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.pins = pins
}

func (n *fakeNode) Replicas() (all []replica.Status) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, p := range n.pins {
		n.says.Prefix = p.Name
		all = append(all, n.says)
	}
	return all
}

func (n *fakeNode) Verify(_ context.Context, prefix string) error {
	time.Sleep(time.Second)
	n.verified = append(n.verified, prefix)
	return nil
}

func (n *fakeNode) Check(string)        { n.checks++ }
func (n *fakeNode) DiskProblem() string { return n.disk }

func saying(state status.PinState, problem string) replica.Status {
	return replica.Status{Pin: status.Pin{State: state, Problem: problem}, Fitted: state != status.PinRefused}
}

func dataOnly(_, data int) int64 { return int64(data) }

func open(t *testing.T, dir string, n Node) *Pinner {
	t.Helper()
	p, err := Open(Config{
		Dir: dir, Interval: time.Minute, Now: func() clock.Time { return 0 }, Log: slog.New(slog.DiscardHandler),
		Limits: cache.Limits{Bytes: 1000, Cost: dataOnly},
	}, n)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// pinned returns a running Pinner that has just been given a pin.
func pinned(t *testing.T, n Node) *Pinner {
	t.Helper()
	p := open(t, t.TempDir(), n)
	go p.Run(t.Context())
	if err := p.Pin("t/"); err != nil {
		t.Fatal(err)
	}
	synctest.Wait()
	return p
}

func namesInForce(p *Pinner) (names []string) {
	for _, r := range p.InForce() {
		names = append(names, r.Name)
	}
	return names
}

func TestAPinIsNotCompleteUntilItHasBeenReadBackAndChecked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNode{says: saying(status.PinComplete, "")}
		p := pinned(t, n)
		wantPin(t, p, status.PinSyncing, "")
		time.Sleep(time.Hour)
		synctest.Wait()
		wantPin(t, p, status.PinComplete, "")
		if !slices.Equal(n.verified, []string{"t/"}) || n.checks != 1 {
			t.Errorf("in an hour, %q were read back, and there were %d checks", n.verified, n.checks)
		}
	})
}

func TestProblemsAreNamed(t *testing.T) {
	for problem, c := range map[string]struct {
		node  *fakeNode
		state status.PinState
	}{
		"no AP":            {&fakeNode{says: saying(status.PinWaiting, "no AP")}, status.PinWaiting},
		"the disk is full": {&fakeNode{says: saying(status.PinComplete, ""), disk: "the disk is full"}, status.PinWaiting},
		"does not fit":     {&fakeNode{says: saying(status.PinRefused, "does not fit")}, status.PinRefused},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := pinned(t, c.node)
			time.Sleep(time.Minute)
			p.Changed(c.node.Replicas()[0])
			synctest.Wait()
			wantPin(t, p, c.state, problem)
			again := open(t, p.Dir, nil).InForce()
			if lasts := len(again) > 0 && again[0].Fitted; lasts == (c.state == status.PinRefused) {
				t.Errorf("%s, and after a restart: %+v", c.state, again)
			}
		})
	}
}

func TestPinsAreBoundedAndSurviveARestart(t *testing.T) {
	p := open(t, t.TempDir(), &fakeNode{})
	for i := range MaxPins + 1 {
		if err := p.Pin(fmt.Sprint("t/", i)); (i < MaxPins) != (err == nil) || err != nil && !errors.Is(err, ErrTooMany) {
			t.Fatalf("pin %d: %v", i, err)
		}
	}
	if existed, err := p.Unpin("t/3"); !existed || err != nil {
		t.Fatal(existed, err)
	}
	if got := namesInForce(open(t, p.Dir, nil)); !slices.Equal(got, namesInForce(p)) || slices.Contains(got, "t/3") || !slices.Contains(got, "t/4") {
		t.Errorf("after a restart: %q", got)
	}
}

func TestFiles(t *testing.T) {
	for text, problem := range map[string]string{
		"\ufeff{\"format\": 1,\r\n\"pins\": [{\"prefix\": \"t/\"}]}": "",
		`{"format": 2}`:     "format 2",
		`{"format": 1, "pi`: fileName,
		`{"format":1, "areas":[{"prefix": "{z}/{x}/{y}", "area": {"zoom": [0, 99]}}]}`: "zoom levels",
		`{"format":1, "pins":[{}]}`: "the prefix is empty",
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, fileName), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if pins, err := load(dir); (problem == "") != (len(pins) == 1) || !strings.Contains(fmt.Sprint(err), problem) {
			t.Errorf("%q: %v, %v; want the problem %q", text, pins, err, problem)
		}
	}
}

func TestTheFleetsPinsStandBesideTheNodesOwn(t *testing.T) {
	dir := t.TempDir()
	p := open(t, dir, &fakeNode{})
	want := func(names ...string) {
		t.Helper()
		for _, p := range []*Pinner{p, open(t, dir, &fakeNode{})} {
			if got := namesInForce(p); !slices.Equal(got, names) {
				t.Fatalf("the pins are %q, want %q", got, names)
			}
		}
	}
	if err := errors.Join(p.Pin("own/"), p.Pin("both/")); err != nil {
		t.Fatal(err)
	}
	p.Follow([]status.FleetPin{{Prefix: "both/"}, {Prefix: "fleet/"}, {Prefix: "later/"}, {Prefix: "\x00bad"}}, "")
	if _, err := p.Unpin("fleet/"); !errors.Is(err, ErrFleets) {
		t.Errorf("unpinning the fleet's gives %v", err)
	}
	if _, err := p.Unpin("both/"); errors.Join(err, p.Pin("later/")) != nil {
		t.Fatal(err)
	}
	want("own/", "both/", "fleet/", "later/")
	p.Follow(nil, "")
	want("own/", "later/")
}
