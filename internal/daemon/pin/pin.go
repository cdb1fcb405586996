// Package pin keeps chosen prefixes and areas of a map whole on a node, and current. It writes
// pins.json, and reaches the cache and the mesh only through Node.
//
// A round reads the AP's listing of a prefix, has the engine compare it with the
// cache, and fetches the difference. The cache is the only record of progress,
// so a round that was interrupted in any way is resumed by the next. An area needs no
// listing: its rounds ask about each tile.
package pin

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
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
	// Survey returns the copies whose keys match, and the space that all pins hold.
	Survey(ctx context.Context, match func(key string) bool) ([]status.Item, cache.Space, error)
	// FromSite reports whether the keys under prefix come from an upstream site.
	FromSite(ctx context.Context, prefix string) (bool, error)
	// Protect sets the prefixes that are never evicted.
	Protect(prefixes []string)
	// Verify reads the pinned copies under prefix from the disk, and has the cache forget what is damaged.
	Verify(ctx context.Context, prefix string) error
	// Sync waits a while for the disk to take what has been fetched. The cache forgets what it refuses.
	Sync(ctx context.Context)
	Disk() Disk
}

// Disk is the state of the one that the cache is on.
type Disk struct {
	Room    int64  // bytes that it can yet take
	Problem string // why what is cached may not last, if there is a reason
}

// doubt is what a pin's next round must first settle. Of two, the later in this list counts.
type doubt uint8

const (
	noDoubt    doubt = iota
	miscounted       // the cache has lost something
	unverified       // the user wants to know that all of it can be read
)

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
	pace pacer

	edits sync.Mutex // is held over the disk, which mu never is
	mu    sync.Mutex
	pins  []*pin

	connected    bool
	routeChanged clock.Time // when connected last changed
}

// id tells pins apart. Several areas may share a template.
type id struct {
	prefix string
	area   area.Area // zero for a prefix
}

// stem returns a prefix of all the pin's keys.
func (i id) stem() string {
	if i.area == (area.Area{}) {
		return i.prefix
	}
	stem, _, _ := strings.Cut(i.prefix, "{")
	return stem
}

type pin struct {
	id        id
	protected []string // prefixes; never changed

	// Only the rounds use these.
	sweep  *sweep            // of an area
	misfit map[string]misfit // by key

	status.Pin
	fitted    bool
	reserved  cache.Space // that it has yet to take
	asked     bool        // for a round, since the last one began
	doubt     doubt
	began     time.Time
	due       time.Time
	backoff   time.Duration
	rest      time.Duration      // that an area takes between sweeps
	recheck   recheck            // of an area
	completed *clock.Time        // when all of it was last known to be current
	cancel    context.CancelFunc // ends its round
}

func newPin(r record) *pin {
	n := &pin{id: r.id(), Pin: status.Pin{Prefix: r.Prefix, Area: r.Area, State: status.PinSyncing}, fitted: r.Fitted, cancel: func() {}}
	if r.Area == nil {
		n.protected = []string{r.Prefix, listing.Pages(r.Prefix)}
		return n
	}
	n.Items = n.id.area.Len()
	n.protected, n.sweep = n.id.area.Cover(maxCover), newSweep(n.Items)
	return n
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
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, n := range p.pins {
		if n.State != status.PinRefused {
			prefixes = append(prefixes, n.protected...)
		}
	}
	return prefixes
}

// records returns the pins in force, but for those that except picks.
func (p *Pinner) records(except func(*pin) bool) []record {
	p.mu.Lock()
	defer p.mu.Unlock()
	records := []record{}
	for _, n := range p.pins {
		if n.State != status.PinRefused && !except(n) {
			records = append(records, record{n.Prefix, n.fitted, n.Area})
		}
	}
	return records
}

func none(*pin) bool { return false }

// Pins returns the pins, oldest first.
func (p *Pinner) Pins() []status.Pin {
	p.mu.Lock()
	defer p.mu.Unlock()
	rows := make([]status.Pin, len(p.pins))
	for i, n := range p.pins {
		rows[i] = n.Pin
		if n.completed == nil {
			continue
		}
		age := p.Now().Sub(*n.completed)
		if n.Area != nil {
			age += cache.Slack(age) // as its tiles' ages grow, so that it never seems the younger
		}
		rows[i].CompletedAgo = new(age.Seconds())
	}
	return rows
}

// Pin durably adds a pin, unless it is there. Either way the pin is syncing until a round
// that begins after this call has ended. That round reads back from the disk all that the pin holds.
func (p *Pinner) Pin(prefix string) error {
	if err := listing.CheckPrefix(prefix); err != nil {
		return err
	}
	return p.add(record{Prefix: prefix})
}

// PinArea is Pin for an area. It fetches no more tiles once it holds maxBytes, unless that is 0.
func (p *Pinner) PinArea(a area.Area, maxBytes int64) error {
	if err := a.Check(); err != nil {
		return err
	}
	return p.add(record{Prefix: a.Template, Area: &status.Area{BBox: a.BBox, Zoom: a.Zoom, MaxBytes: maxBytes}})
}

func (p *Pinner) add(r record) error {
	p.edits.Lock()
	defer p.edits.Unlock()
	records := p.records(none)
	var created *pin
	switch i := slices.IndexFunc(records, func(old record) bool { return old.id() == r.id() }); {
	case i < 0 && len(records) >= MaxPins:
		return ErrTooMany
	case i < 0:
		if err := save(p.Dir, append(records, r)); err != nil {
			return err
		}
		created = newPin(r)
		p.node.Protect(append(p.Protected(), created.protected...))
	case r.Area != nil && *r.Area != *records[i].Area: // its bound has changed
		records[i].Area = r.Area
		if err := save(p.Dir, records); err != nil {
			return err
		}
	}
	p.locked(func() {
		if created != nil {
			// A refusal is shown only until the next new pin, which bounds them.
			p.pins = slices.DeleteFunc(p.pins, func(n *pin) bool { return n.State == status.PinRefused })
			p.pins = append(p.pins, created)
		}
		n := p.pins[slices.IndexFunc(p.pins, func(n *pin) bool { return n.id == r.id() })]
		n.Area, n.asked = r.Area, true
		n.bringForward(unverified)
	})
	p.signal()
	return nil
}

// Unpin durably removes the pin of a prefix, or all areas of a template. Their items stay until
// they are evicted like any others.
func (p *Pinner) Unpin(prefix string) (existed bool, err error) {
	return p.remove(func(n *pin) bool { return n.id.prefix == prefix })
}

// UnpinArea is Unpin for one area.
func (p *Pinner) UnpinArea(a area.Area) (existed bool, err error) {
	return p.remove(func(n *pin) bool { return n.id == id{a.Template, a} })
}

func (p *Pinner) remove(picks func(*pin) bool) (existed bool, err error) {
	p.edits.Lock()
	defer p.edits.Unlock()
	p.locked(func() { existed = slices.ContainsFunc(p.pins, picks) })
	if !existed {
		return false, nil
	}
	if err := save(p.Dir, p.records(picks)); err != nil {
		return true, err
	}
	p.locked(func() {
		for _, n := range p.pins {
			if picks(n) {
				n.cancel()
			}
		}
		p.pins = slices.DeleteFunc(p.pins, picks)
	})
	p.node.Protect(p.Protected())
	return true, nil
}

// amend changes what the file and the cache are told of a pin.
func (p *Pinner) amend(change func()) {
	p.edits.Lock()
	defer p.edits.Unlock()
	p.locked(change)
	if err := save(p.Dir, p.records(none)); err != nil {
		p.Log.Warn("a pin will be judged again after a restart", "err", err)
	}
	p.node.Protect(p.Protected())
}

func (p *Pinner) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}
