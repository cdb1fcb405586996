package engine_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

var (
	byScheme = fresh.Directives{}
	ownCopy  = fresh.Directives{OnlyIfCached: true}
)

// mesh is a rig whose messages can be counted, and lost at will.
type mesh struct {
	*rig
	said []string // since the last call of hush, as "n1 > ap  request ..."
	lose func(to *world.Host, kind wire.Kind) bool
}

// newMesh returns a mesh on a perfect radio.
func newMesh(t *testing.T, s schemes.Settings) *mesh { return newMeshOn(t, medium.Config{}, s) }

func newMeshOn(t *testing.T, radio medium.Config, s schemes.Settings) *mesh {
	t.Helper()
	if err := s.Check(); err != nil {
		t.Fatal(err)
	}
	m := &mesh{rig: &rig{World: world.New(world.Config{Seed: 1, Medium: radio, Settings: s}), t: t}}
	m.OnEffect = func(h *world.Host, e engine.Effect) {
		if send, ok := e.(engine.Send); ok {
			ends, messages, _ := strings.Cut(m.Describe(h, send), "  ")
			for message := range strings.SplitSeq(messages, " + ") {
				m.said = append(m.said, ends+"  "+message)
			}
		}
	}
	m.Inbound = func(h *world.Host, f medium.Frame) {
		if m.lose == nil || !m.lose(h, wire.Kind(f.Tag)) {
			h.Receive(f)
		}
	}
	m.ap = m.Add(world.Spec{Name: "ap", AP: true, Track: at(0, 0)})
	return m
}

func (m *mesh) hush() { m.said = nil }

func (m *mesh) count(pattern string) (n int) {
	re := regexp.MustCompile(pattern)
	for _, line := range m.said {
		if re.MatchString(line) {
			n++
		}
	}
	return n
}

func (m *mesh) wantSaid(n int, pattern string) {
	m.t.Helper()
	if got := m.count(pattern); got != n {
		m.t.Fatalf("%d messages match %q, want %d, in:\n%s", got, pattern, n, strings.Join(m.said[:min(len(m.said), 60)], "\n"))
	}
}

// awaitSaid runs until a little after the next message that matches.
func (m *mesh) awaitSaid(pattern string) {
	m.t.Helper()
	m.hush()
	if !m.Await(5*time.Minute, func() bool { return m.count(pattern) > 0 }) {
		m.t.Fatalf("no message matches %q", pattern)
	}
	m.Run(100 * time.Millisecond)
}

// deafTo has h miss the frames of some kinds until m.lose is changed.
func (m *mesh) deafTo(h *world.Host, kinds ...wire.Kind) {
	m.lose = func(to *world.Host, kind wire.Kind) bool { return to == h && slices.Contains(kinds, kind) }
}

// hold puts a small item, and has the nodes read it.
func (m *mesh) hold(key string, nodes ...*world.Host) []byte {
	m.t.Helper()
	body := m.put(key, 100)
	for _, h := range nodes {
		m.check(h.Get(key, strong), body, "")
	}
	// Time for relays to forget the pieces that they passed on.
	m.Run(lull)
	return body
}

const lull = 4 * time.Second

// read checks a read that leaves freshness to the scheme, and how many requests the node sent for it.
func (m *mesh) read(h *world.Host, key string, body []byte, source fresh.Source, requests int) world.Outcome {
	m.t.Helper()
	m.hush()
	o := m.check(h.Get(key, byScheme), body, source)
	m.wantSaid(requests, "^"+h.Name+` > \S+  request`)
	return o
}

// readAll begins a read of each key, a gap apart, and returns the outcomes in that order.
func (m *mesh) readAll(h *world.Host, keys []string, gap time.Duration) []world.Outcome {
	m.t.Helper()
	outcomes, left := make([]world.Outcome, len(keys)), len(keys)
	for i, key := range keys {
		m.After(time.Duration(i)*gap, func() { h.Read(key, byScheme, func(o world.Outcome) { outcomes[i], left = o, left-1 }) })
	}
	if !m.Await(time.Minute, func() bool { return left == 0 }) {
		m.t.Fatalf("%d reads never ended", left)
	}
	return outcomes
}

func (r *rig) restartAP(s schemes.Settings) {
	r.ap.Kill()
	r.Settings = s
	r.ap.Start()
}

// rewrite has change see each message that a host sends, as a member with the mesh key could. It returns nil to drop one.
func (r *rig) rewrite(change func(from *world.Host, to wire.Addr, m wire.Message) wire.Message) {
	r.Outbound = func(h *world.Host, s engine.Send) {
		key := r.Keys.For(h.Addr, s.To, s.Frame)
		header, p, err := seal.Peek(key, h.Addr, s.To, s.Frame)
		if messages, _ := wire.Parse(p.Messages); err == nil && len(messages) > 0 {
			p.Messages = nil
			for _, m := range messages {
				if changed := change(h, s.To, m); changed != nil {
					p.Messages = wire.Append(p.Messages, changed)
				}
			}
			if p.Messages == nil {
				p.Messages = wire.Append(nil, &wire.Padding{})
			}
			s.Frame = seal.NewCipher(key, h.Addr, header.Index).Seal(s.To, header.Counter, &p)
		}
		h.Transmit(s)
	}
}

// dropOnArrival has h give receipts for the messages of a kind, and do nothing else with them.
func (r *rig) dropOnArrival(h *world.Host, kind wire.Kind) {
	r.rewrite(func(_ *world.Host, to wire.Addr, m wire.Message) wire.Message {
		if to == h.Addr && wire.KindOf(m) == kind {
			return nil
		}
		return m
	})
}
