// Package pin is the pins of a node, as its user sets them. It writes pins.json, and reaches the cache and
// the mesh only through Node.
//
// The engine keeps each pin equal to a snapshot. An upstream site has none, so an area of its tiles
// is swept here, in rounds that ask about each tile.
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
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// MaxPins bounds the pins of a node.
const MaxPins = 64

// ErrTooMany refuses a pin past MaxPins.
var ErrTooMany = fmt.Errorf("a node takes at most %d pins; use a shorter prefix in place of several", MaxPins)

// Node is the daemon as a Pinner sees it.
type Node interface {
	Read(ctx context.Context, key string, want fresh.Directives) (fresh.Result, item.Body, error)
	// Survey returns the copies whose keys match, and the space that all pins hold or have yet to take.
	Survey(ctx context.Context, match func(key string) bool) ([]status.Item, cache.Space, error)
	// FromSite reports whether the keys under prefix come from an upstream site.
	FromSite(ctx context.Context, prefix string) (bool, error)
	// SetPins, Check and Replicas are those of the engine's replica.Set.
	SetPins([]replica.Pin)
	Check(name string)
	Replicas() []replica.Status
	// Verify reads the pinned copies under prefix from the disk, and has the cache forget what is damaged.
	Verify(ctx context.Context, prefix string) error
	// Sync waits a while for the disk to take what has been fetched. The cache forgets what it refuses.
	Sync(ctx context.Context)
	// DiskProblem says why what is cached may not last, or returns "".
	DiskProblem() string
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
	Dir      string            // holds the file of pins
	Site     string            // the prefix that is served as one, or "", until Follow
	Fleet    []status.FleetPin // likewise; nil if the node has lost them, which keeps those that it had
	Interval time.Duration
	Limits   cache.Limits
	Now      func() clock.Time
	Log      *slog.Logger
}

// Pinner keeps a node's pins. It is safe for concurrent use.
type Pinner struct {
	Config
	node         Node
	wake, amends chan struct{}
	pace         pacer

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

// name is the engine's for the pin. No prefix starts as that of an area does.
func (i id) name() string {
	if i.area == (area.Area{}) {
		return i.prefix
	}
	return fmt.Sprintf("\x00%s %s %s", i.area.BBoxText(), i.area.ZoomText(), i.prefix)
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

	sweep *sweep // of an area; only the rounds change it

	status.Pin
	own       bool // the user has set it, whether or not the fleet has too
	fitted    bool
	swept     bool        // it is an area on a site. Otherwise the engine says how it stands
	ungleaned int         // tiles that the neighbours have yet to be asked for, since the last was met
	reserved  cache.Space // that it has yet to take
	asked     bool        // for a round, since the last one began
	unchecked bool        // and that round has yet to end
	doubt     doubt
	logged    status.PinState
	began     time.Time
	due       time.Time
	backoff   time.Duration
	rest      time.Duration      // that an area takes between sweeps
	recheck   recheck            // of an area
	completed *clock.Time        // when all of it was last known to be current
	cancel    context.CancelFunc // ends its round
}

func newPin(r record) *pin {
	n := &pin{id: r.id(), Pin: status.Pin{Prefix: r.Prefix, Area: r.Area, Fleet: r.Fleets, State: status.PinSyncing}}
	n.own, n.fitted, n.cancel, n.due = !r.Fleets, r.Fitted, func() {}, never
	if r.Area == nil {
		n.protected = []string{r.Prefix}
		return n
	}
	n.Items = n.id.area.Len()
	n.protected, n.sweep = n.id.area.Cover(maxCover), newSweep(n.Items)
	return n
}

func (n *pin) forEngine() replica.Pin {
	r := replica.Pin{Name: n.id.name(), Stem: n.id.stem(), Prefixes: n.protected, Fitted: n.fitted}
	if n.Area != nil {
		r.Pick, r.MaxBytes = n.id.area.Matcher(), n.Area.MaxBytes
	}
	return r
}

// Open loads the pins of earlier runs. It does not call node.
func Open(cfg Config, node Node) (*Pinner, error) {
	records, err := load(cfg.Dir)
	if err != nil {
		return nil, err
	}
	p := &Pinner{Config: cfg, node: node, wake: make(chan struct{}, 1), amends: make(chan struct{}, 1)}
	for _, r := range records {
		p.pins = append(p.pins, newPin(r))
	}
	if cfg.Fleet != nil {
		p.followAll(cfg.Fleet)
	}
	return p, nil
}

// InForce returns the pins as the engine takes them.
func (p *Pinner) InForce() (pins []replica.Pin) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, n := range p.pins {
		if n.State == status.PinRefused {
			continue
		}
		r := n.forEngine()
		r.Site = p.Site != "" && (strings.HasPrefix(p.Site, r.Stem) || strings.HasPrefix(r.Stem, p.Site))
		pins = append(pins, r)
	}
	return pins
}

// records returns the pins in force, but for those that except picks.
func (p *Pinner) records(except func(*pin) bool) []record {
	p.mu.Lock()
	defer p.mu.Unlock()
	records := []record{}
	for _, n := range p.pins {
		if n.State != status.PinRefused && !except(n) {
			records = append(records, record{n.Prefix, n.fitted, n.Area, !n.own})
		}
	}
	return records
}

func none(*pin) bool { return false }

// Pins returns the pins, oldest first.
func (p *Pinner) Pins() []status.Pin {
	// The engine is asked second, so that it has had the Check of any round that is seen to have ended.
	var pins []pin
	p.locked(func() {
		for _, n := range p.pins {
			pins = append(pins, *n)
		}
	})
	replicas, diskErr := p.node.Replicas(), p.diskError()

	rows := make([]status.Pin, len(pins))
	for i, n := range pins {
		rows[i] = n.Pin
		j := slices.IndexFunc(replicas, func(r replica.Status) bool { return r.Prefix == n.id.name() })
		if j >= 0 && (n.Area == nil || !replicas[j].OnSite) {
			rows[i] = n.shownAs(replicas[j].Pin, diskErr)
		} else if n.completed != nil {
			age := p.Now().Sub(*n.completed)
			// As its tiles' ages grow, so that it never seems the younger.
			rows[i].CompletedAgo = new((age + cache.Slack(age)).Seconds())
		}
	}
	return rows
}

// shownAs returns the row of a pin that the engine keeps.
func (n *pin) shownAs(row status.Pin, diskErr error) status.Pin {
	row.Prefix, row.Area, row.Fleet = n.Prefix, n.Area, n.Fleet
	switch {
	case n.State == status.PinRefused:
		return n.Pin
	case n.unchecked:
		row.State, row.Problem = status.PinSyncing, ""
	case diskErr != nil && (row.State == status.PinComplete || row.State == status.PinSyncing):
		row.State, row.Problem = status.PinWaiting, diskErr.Error()
	}
	return row
}

// Pin durably adds a pin, unless it is there. Either way the pin is syncing until all that it holds has been
// read back from the disk, and it has been checked with the AP or the neighbours.
func (p *Pinner) Pin(prefix string) error {
	if err := item.CheckPrefix(prefix); err != nil {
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
	var created, chosen *pin
	switch i := slices.IndexFunc(records, func(old record) bool { return old.id() == r.id() }); {
	case (i < 0 || records[i].Fleets) && countOwn(records) >= MaxPins:
		return ErrTooMany
	case i < 0:
		if err := save(p.Dir, append(records, r)); err != nil {
			return err
		}
		created = newPin(r)
	case records[i].Fleets, r.Area != nil && *r.Area != *records[i].Area: // it becomes our own too, or its bound has changed
		records[i].Area, records[i].Fleets = r.Area, false
		if err := save(p.Dir, records); err != nil {
			return err
		}
	}
	p.locked(func() {
		if created != nil {
			// A refusal is shown only until the next new pin, which bounds them.
			created.Fleet = slices.ContainsFunc(p.pins, func(n *pin) bool { return n.id == created.id && n.Fleet })
			p.drop(func(n *pin) bool { return n.State == status.PinRefused && (!n.Fleet || n.id == created.id) })
			p.pins = append(p.pins, created)
		}
		n := p.pins[slices.IndexFunc(p.pins, func(n *pin) bool { return n.id == r.id() })]
		n.Area, n.own, n.unchecked = r.Area, true, true
		chosen = n
	})
	p.node.SetPins(p.InForce())
	p.locked(func() {
		chosen.asked, chosen.unchecked = true, true
		chosen.bringForward(unverified)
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

// remove leaves a pin that is the fleet's too.
func (p *Pinner) remove(picks func(*pin) bool) (existed bool, err error) {
	p.edits.Lock()
	defer p.edits.Unlock()
	var picked []id
	p.locked(func() {
		for _, n := range p.pins {
			existed = existed || picks(n)
			if picks(n) && n.own {
				picked = append(picked, n.id)
			}
		}
	})
	switch {
	case !existed:
		return false, nil
	case len(picked) == 0:
		return true, ErrFleets
	}
	goes := func(n *pin) bool { return picks(n) && !n.Fleet }
	records := p.records(goes)
	for i, r := range records {
		records[i].Fleets = r.Fleets || slices.Contains(picked, r.id())
	}
	if err := save(p.Dir, records); err != nil {
		return true, err
	}
	p.locked(func() {
		p.drop(goes)
		for _, n := range p.pins {
			n.own = n.own && !picks(n)
		}
	})
	p.node.SetPins(p.InForce())
	return true, nil
}

// drop needs mu.
func (p *Pinner) drop(picks func(*pin) bool) {
	for _, n := range p.pins {
		if picks(n) {
			n.cancel()
		}
	}
	p.pins = slices.DeleteFunc(p.pins, picks)
}

// amend changes what the file and the cache are told of a pin.
func (p *Pinner) amend(change func()) {
	p.edits.Lock()
	defer p.edits.Unlock()
	p.locked(change)
	if err := save(p.Dir, p.records(none)); err != nil {
		p.Log.Warn("a pin will be judged again after a restart", "err", err)
	}
	p.node.SetPins(p.InForce())
}

func (p *Pinner) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}
