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
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// fakeNode has an AP that lists one item.
type fakeNode struct {
	Node       // for what only areas ask
	rounds     atomic.Int32
	cutOff     atomic.Bool
	unlistable bool
	empty      bool
	omitted    *listing.Omission
	result     engine.Reconciliation
	disk       string
}

type fakeBody struct{ *strings.Reader }

func (fakeBody) Close() error  { return nil }
func (fakeBody) Verify() error { return nil }

func (n *fakeNode) Read(_ context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error) {
	if item.IsReserved(key) && want.NoCache {
		n.rounds.Add(1)
	}
	switch {
	case n.cutOff.Load():
		return fresh.Result{}, nil, &fresh.Failure{Cause: fresh.NoRoute, Detail: "no AP is in reach"}
	case n.unlistable:
		return fresh.Result{Meta: item.Meta{Absent: true}}, nil, nil
	}
	page := listing.Page{Cursor: listing.Cursor{Prefix: "t/"}}
	if !n.empty {
		page.Items = []item.Meta{{Key: "t/a", Version: 1}}
	}
	body := page.Encode()
	return fresh.Result{Meta: listing.Describe(key, body, n.omitted)}, fakeBody{strings.NewReader(string(body))}, nil
}

func (n *fakeNode) Reconcile(context.Context, engine.Listing) (engine.Reconciliation, error) {
	return n.result, nil
}
func (n *fakeNode) Protect([]string)                     {}
func (n *fakeNode) Verify(context.Context, string) error { return nil }
func (n *fakeNode) Sync(context.Context)                 {}
func (n *fakeNode) Disk() Disk                           { return Disk{Room: 1 << 30, Problem: n.disk} }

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

// pinned returns a running Pinner after the first round of a pin.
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

func TestRoundsFollowTheIntervalAndTheRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := &fakeNode{}
		p := pinned(t, n)
		after := func(d time.Duration, rounds int32, state status.PinState) {
			t.Helper()
			time.Sleep(d)
			synctest.Wait()
			if got := n.rounds.Swap(0); got != rounds || p.Pins()[0].State != state {
				t.Fatalf("%d rounds and %+v; want %d and %s", got, p.Pins(), rounds, state)
			}
		}
		after(2*time.Minute, 3, status.PinComplete)
		for range 29 {
			p.Hurry()
			time.Sleep(time.Second)
		}
		after(time.Second, 2, status.PinComplete)

		n.cutOff.Store(true)
		after(time.Minute+20*time.Second, 5, status.PinWaiting) // at 0, 1, 3, 7 and 15 s
		n.cutOff.Store(false)
		p.Hurry()
		after(0, 1, status.PinComplete)
	})
}

func TestProblemsAreNamed(t *testing.T) {
	gap := func(size int64) engine.Reconciliation {
		return engine.Reconciliation{Missing: []engine.Missing{{Meta: item.Meta{Key: "t/a"}, Growth: cache.Space{Bytes: size}}}, Pinned: cache.Space{Bytes: 600}}
	}
	for problem, c := range map[string]struct {
		node  *fakeNode
		state status.PinState
	}{
		"cannot list":         {&fakeNode{unlistable: true}, status.PinUnlistable},
		"no key that starts":  {&fakeNode{empty: true}, status.PinEmpty},
		`over "t/big" (why)`:  {&fakeNode{omitted: &listing.Omission{Name: "t/big", Reason: "why"}}, status.PinIncomplete},
		`over "t/only"`:       {&fakeNode{empty: true, omitted: &listing.Omission{Name: "t/only"}}, status.PinIncomplete},
		"the disk is full":    {&fakeNode{disk: "the disk is full"}, status.PinWaiting},
		"did not keep":        {&fakeNode{result: gap(400)}, status.PinWaiting},
		"1001 B of the 1000 ": {&fakeNode{result: gap(401)}, status.PinRefused},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := pinned(t, c.node)
			if got := p.Pins()[0]; got.State != c.state || !strings.Contains(got.Problem, problem) {
				t.Errorf("got %+v; want %s with %q", got, c.state, problem)
			}
			if lasts := len(open(t, p.Dir, nil).Protected()) > 0; lasts == (c.state == status.PinRefused) {
				t.Errorf("%s, and in force after a restart: %v", c.state, lasts)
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
	if got := open(t, p.Dir, nil).Protected(); !slices.Equal(got, p.Protected()) || slices.Contains(got, "t/3") || !slices.Contains(got, "t/4") {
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
