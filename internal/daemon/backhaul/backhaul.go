// Package backhaul joins the boxes of a roadside network by mutually authenticated TLS 1.3,
// and keeps them joined. It turns connections into the engine's events. It listens on one TCP
// port, and dials the boxes above.
package backhaul

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/roadside"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	handshakeTime = 5 * time.Second
	firstRedial   = 100 * time.Millisecond
	lastRedial    = 3 * time.Second
	// refusalGap spaces the log lines that strangers can cause.
	refusalGap = 10 * time.Second
)

// Network is one box's connections.
type Network struct {
	box         keys.Box
	certificate tls.Certificate
	listener    net.Listener // nil on a box that nobody dials
	above       map[wire.Role]string
	log         *slog.Logger

	mu         sync.Mutex
	conns      map[engine.ConnID]*conn
	last       engine.ConnID
	problems   map[wire.Role]string
	mismatches mismatches
	refused    time.Time
}

// New returns the network of a box that dials the addresses above, and listens
// on listen unless that is empty. Run must follow.
func New(box keys.Box, listen string, above map[wire.Role]string, log *slog.Logger) (*Network, error) {
	certificate, err := envelope(box)
	if err != nil {
		return nil, err
	}
	n := &Network{
		box: box, certificate: certificate, above: above, log: log,
		conns: map[engine.ConnID]*conn{}, problems: map[wire.Role]string{}, mismatches: mismatches{},
	}
	if listen != "" {
		ln, err := net.Listen("tcp", listen)
		if err != nil {
			return nil, fmt.Errorf("cannot listen for other boxes; does --backhaul need changing? %w", err)
		}
		n.listener = netutil.LimitListener(ln, 2*roadside.MaxPeers)
	}
	return n, nil
}

// Run keeps the connections up until ctx ends. It calls deliver from many
// goroutines, but in order for any one connection.
func (n *Network) Run(ctx context.Context, deliver func(engine.Event)) {
	var all sync.WaitGroup
	defer all.Wait()
	for role, addr := range n.above {
		all.Go(func() { n.keepDialling(ctx, role, addr, deliver) })
	}
	if n.listener == nil {
		return
	}
	context.AfterFunc(ctx, func() { n.listener.Close() })
	config := n.tlsConfig(func(from wire.Role) bool { return from.Dials(n.box.Certificate.Role) })
	for ctx.Err() == nil {
		raw, err := n.listener.Accept()
		if err != nil {
			pause(ctx, firstRedial) // out of descriptors, perhaps
			continue
		}
		all.Go(func() {
			if err := n.carry(ctx, tls.Server(raw, config), deliver); errors.Is(err, errHandshake) {
				n.logRefusal(raw.RemoteAddr(), err)
			}
		})
	}
}

func (n *Network) keepDialling(ctx context.Context, role wire.Role, addr string, deliver func(engine.Event)) {
	config := n.tlsConfig(func(found wire.Role) bool { return found == role })
	dialer := net.Dialer{Timeout: handshakeTime}
	for wait := firstRedial; ; wait = min(2*wait, lastRedial) {
		began := time.Now()
		raw, err := dialer.DialContext(ctx, "tcp", addr)
		if err == nil {
			err = n.carry(ctx, tls.Client(raw, config), deliver)
		}
		if ctx.Err() != nil {
			return
		}
		if time.Since(began) > 2*handshakeTime {
			wait = firstRedial
		}
		if refusesOurVersion(err) {
			n.noteMismatch(fmt.Sprintf("the %v at %s", role, addr), fmt.Sprintf("it refuses %q", wire.BackhaulProtocol))
		}
		if problem := fmt.Sprintf("no connection to the %v at %s: %v", role, addr, err); n.setProblem(role, problem) {
			n.log.Warn(problem)
		}
		// Jitter spreads the boxes that one restart has cut off together.
		pause(ctx, wait/2+rand.N(wait/2))
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// setProblem reports whether there was none before.
func (n *Network) setProblem(role wire.Role, problem string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	first := n.problems[role] == ""
	n.problems[role] = problem
	return first
}

// Problem says which boxes above are out of reach and why, and which boxes are of another version. It may be "".
func (n *Network) Problem() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	all := slices.AppendSeq(n.mismatches.current(), maps.Values(n.problems))
	slices.Sort(all)
	return strings.Join(all, "; ")
}

func (n *Network) logRefusal(from net.Addr, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if time.Since(n.refused) > refusalGap {
		n.refused = time.Now()
		n.log.Warn("refused a connection", "from", from.String(), "err", err)
	}
}

// Transmit queues a message, and never blocks.
func (n *Network) Transmit(t engine.Transmit) {
	if c := n.find(t.Conn); c != nil {
		c.enqueue(t.Data)
	}
}

// HangUp ends a connection.
func (n *Network) HangUp(h engine.HangUp) {
	if c := n.find(h.Conn); c != nil {
		c.end(errors.New(h.Reason))
	}
}

func (n *Network) find(id engine.ConnID) *conn {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.conns[id]
}
