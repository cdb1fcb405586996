// Package pin keeps everything under chosen prefixes on a node, and current. It writes
// pins.json, and reaches the cache and the mesh only through Node.
//
// A round reads the AP's listing of a prefix, has the engine compare it with the
// cache, and fetches the difference. The cache is the only record of progress,
// so a round that was interrupted in any way is resumed by the next.
package pin

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// MaxPins bounds the pins of a node.
const MaxPins = 64

// ErrTooMany refuses a pin past MaxPins.
var ErrTooMany = fmt.Errorf("a node takes at most %d pins; use a shorter prefix in place of several", MaxPins)

// Node is the daemon as a Pinner sees it.
type Node interface {
	Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error)
	Reconcile(ctx context.Context, l engine.Listing) (engine.Reconciliation, error)
	// Protect sets the prefixes that are never evicted.
	Protect(prefixes []string)
	// DiskProblem says why what is cached may not last, if there is a reason.
	DiskProblem() string
}

// Config describes a Pinner.
type Config struct {
	Dir      string // holds the file of pins
	Interval time.Duration
	Limits   cache.Limits
	Now      func() clock.Time
	Log      *slog.Logger
}

// Pinner keeps a node's pins. It is safe for concurrent use.
type Pinner struct {
	Config
	node Node
	wake chan struct{}

	edits sync.Mutex // is held over the disk, which mu never is
	mu    sync.Mutex
	pins  []*pin
}

type pin struct {
	status.Pin
	fitted    bool
	reserved  cache.Space // that it has yet to take
	asked     bool        // for a round, since the last one began
	began     time.Time
	due       time.Time
	backoff   time.Duration
	completed *clock.Time
	cancel    context.CancelFunc // ends its round
}

func newPin(r record) *pin {
	return &pin{Pin: status.Pin{Prefix: r.Prefix, State: status.PinSyncing}, fitted: r.Fitted, cancel: func() {}}
}

// Open loads the pins of earlier runs. It does not call node.
func Open(cfg Config, node Node) (*Pinner, error) {
	records, err := load(cfg.Dir)
	if err != nil {
		return nil, err
	}
	p := &Pinner{Config: cfg, node: node, wake: make(chan struct{}, 1)}
	for _, r := range records {
		p.pins = append(p.pins, newPin(r))
	}
	return p, nil
}

// Protected returns the prefixes that the cache must not evict.
func (p *Pinner) Protected() (prefixes []string) {
	for _, r := range p.records("") {
		prefixes = append(prefixes, r.Prefix, listing.Pages(r.Prefix))
	}
	return prefixes
}

// records returns the pins in force, but for one.
func (p *Pinner) records(except string) []record {
	p.mu.Lock()
	defer p.mu.Unlock()
	records := []record{}
	for _, n := range p.pins {
		if n.State != status.PinRefused && n.Prefix != except {
			records = append(records, record{n.Prefix, n.fitted})
		}
	}
	return records
}

// Pins returns the pins, oldest first.
func (p *Pinner) Pins() []status.Pin {
	p.mu.Lock()
	defer p.mu.Unlock()
	rows := make([]status.Pin, len(p.pins))
	for i, n := range p.pins {
		rows[i] = n.Pin
		if n.completed != nil {
			rows[i].CompletedAgo = new(p.Now().Sub(*n.completed).Seconds())
		}
	}
	return rows
}

// Pin durably adds a pin, unless it is there. Either way the pin is syncing
// until a round that begins after this call has ended.
func (p *Pinner) Pin(prefix string) error {
	if err := listing.CheckPrefix(prefix); err != nil {
		return err
	}
	p.edits.Lock()
	defer p.edits.Unlock()
	records := p.records("")
	created := !slices.ContainsFunc(records, func(r record) bool { return r.Prefix == prefix })
	if created {
		if len(records) >= MaxPins {
			return ErrTooMany
		}
		if err := save(p.Dir, append(records, record{Prefix: prefix})); err != nil {
			return err
		}
		p.node.Protect(append(p.Protected(), prefix, listing.Pages(prefix)))
	}
	p.locked(func() {
		if created {
			// A refusal is shown only until the next new pin, which bounds them.
			p.pins = slices.DeleteFunc(p.pins, func(n *pin) bool { return n.State == status.PinRefused })
			p.pins = append(p.pins, newPin(record{Prefix: prefix}))
		}
		n := p.pins[p.index(prefix)]
		n.State, n.Problem, n.asked, n.due, n.backoff = status.PinSyncing, "", true, time.Now(), 0
	})
	p.signal()
	return nil
}

// Unpin durably removes a pin. Its items stay until they are evicted like any others.
func (p *Pinner) Unpin(prefix string) (existed bool, err error) {
	p.edits.Lock()
	defer p.edits.Unlock()
	p.locked(func() { existed = p.index(prefix) >= 0 })
	if !existed {
		return false, nil
	}
	if err := save(p.Dir, p.records(prefix)); err != nil {
		return true, err
	}
	p.locked(func() {
		i := p.index(prefix)
		p.pins[i].cancel()
		p.pins = slices.Delete(p.pins, i, i+1)
	})
	p.node.Protect(p.Protected())
	return true, nil
}

// amend changes what the file and the cache are told of a pin.
func (p *Pinner) amend(change func()) {
	p.edits.Lock()
	defer p.edits.Unlock()
	p.locked(change)
	if err := save(p.Dir, p.records("")); err != nil {
		p.Log.Warn("a pin will be judged again after a restart", "err", err)
	}
	p.node.Protect(p.Protected())
}

func (p *Pinner) index(prefix string) int {
	return slices.IndexFunc(p.pins, func(n *pin) bool { return n.Prefix == prefix })
}

func (p *Pinner) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}
