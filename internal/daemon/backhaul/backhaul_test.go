package backhaul

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/wire"
)

const patience = time.Minute

func newRoot(t *testing.T) keys.AP {
	dir := t.TempDir()
	if err := keys.Generate(dir); err != nil {
		t.Fatal(err)
	}
	root, err := keys.LoadAP(dir)
	if err != nil {
		t.Fatal(err)
	}
	return root
}

type side struct {
	*Network
	events chan engine.Event
}

func start(t *testing.T, box keys.Box, listen string, above map[wire.Role]string) side {
	n, err := New(box, listen, above, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	s := side{n, make(chan engine.Event)}
	ctx := t.Context()
	var running sync.WaitGroup
	running.Go(func() {
		n.Run(ctx, func(e engine.Event) {
			select {
			case s.events <- e:
			case <-ctx.Done():
			}
		})
	})
	t.Cleanup(running.Wait)
	return s
}

func pair(t *testing.T, upper, lower keys.Box, wanted wire.Role) (side, side) {
	above := start(t, upper, "127.0.0.1:0", nil)
	return above, start(t, lower, "", map[wire.Role]string{wanted: above.listener.Addr().String()})
}

func next[E engine.Event](t *testing.T, s side) E {
	t.Helper()
	select {
	case e := <-s.events:
		got, ok := e.(E)
		if !ok {
			t.Fatalf("got a %T, want a %T", e, got)
		}
		return got
	case <-time.After(patience):
		panic("no event came")
	}
}

func TestBoxesTalkAndReconnect(t *testing.T) {
	root := newRoot(t)
	gfa, ap := pair(t, root.Certify(wire.GFA, "north"), root.Certify(wire.Roadside, "post-7"), wire.GFA)
	for range 2 {
		below, above := next[engine.Joined](t, gfa), next[engine.Joined](t, ap)
		if below.Name != "post-7" || below.Role != wire.Roadside || above.Name != "north" || above.Role != wire.GFA {
			t.Fatalf("joined %+v and %+v", below, above)
		}
		for _, data := range [][]byte{{1}, bytes.Repeat([]byte{2}, wire.MaxBackhaulMessage)} {
			ap.Transmit(engine.Transmit{Conn: above.Conn, Data: data})
			if !bytes.Equal(next[engine.Received](t, gfa).Data, data) {
				t.Fatalf("a message of %d bytes was changed", len(data))
			}
		}
		ap.Transmit(engine.Transmit{Conn: above.Conn, Data: make([]byte, wire.MaxBackhaulMessage+1)})
		next[engine.Left](t, gfa)
		next[engine.Left](t, ap)
	}
}

func TestAPeerThatDoesNotReadIsCutOff(t *testing.T) {
	root := newRoot(t)
	gfa, _ := pair(t, root.Certify(wire.GFA, "north"), root.Certify(wire.Roadside, "post"), wire.GFA)
	conn, data := next[engine.Joined](t, gfa).Conn, make([]byte, wire.MaxBackhaulMessage)
	for range 4 * maxQueuedBytes / len(data) {
		gfa.Transmit(engine.Transmit{Conn: conn, Data: data})
	}
	next[engine.Left](t, gfa)
}

func TestWrongKeysAreRefused(t *testing.T) {
	root, other := newRoot(t), newRoot(t)
	gfa, ap := root.Certify(wire.GFA, "north"), root.Certify(wire.Roadside, "post")
	mixedUp, foreign := gfa, other.Certify(wire.Roadside, "post")
	mixedUp.Private, foreign.Root = ap.Private, root.AP
	for name, c := range map[string]struct {
		upper, lower keys.Box
		problem      string
	}{
		"above, another mesh":        {other.Certify(wire.GFA, "north"), ap, "another mesh"},
		"above, another role":        {root.Certify(wire.HomeAgent, "home"), ap, "wrong role"},
		"above, another key":         {mixedUp, ap, "another key"},
		"below, another mesh":        {gfa, foreign, "bad certificate"},
		"below, a role out of place": {gfa, root.Certify(wire.HomeAgent, "home"), "bad certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			above, below := pair(t, c.upper, c.lower, wire.GFA)
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			for !strings.Contains(below.Problem(), c.problem) {
				select {
				case e := <-above.events:
					t.Fatalf("the listener took it: %+v", e)
				case <-below.events: // in TLS 1.3 a client learns of its refusal only after the handshake
				case <-time.After(time.Millisecond):
				case <-ctx.Done():
					t.Fatalf("the problem is %q, want %q", below.Problem(), c.problem)
				}
			}
		})
	}
}
