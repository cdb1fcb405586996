package wifi

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/radio"
)

const (
	// lookEvery is a poll, since no event tells that a peer has fallen silent.
	lookEvery = time.Second
	// An IBSS has no peers to admit, so it is looked at that often only while frames come.
	restingLookEvery = 8 * time.Second
	// Joins are spaced out, so as not to fight another manager at full speed.
	firstRetry, lastRetry = time.Second, 16 * time.Second
	// joinTime allows for the scan with which an IBSS begins.
	joinTime = 30 * time.Second
)

// Report is what a Keeper has seen.
type Report struct {
	Interface              // zero unless it is a Wi-Fi one
	Reach     *radio.Reach // nil unless the kernel may relay frames
	Heard     []Station    // since the last report, with a signal figure of their own, and perhaps a throughput
}

// Keeper watches an interface, and keeps it joined if it is given a network.
// Given none, it only reads.
type Keeper struct {
	iface   string
	want    Network
	log     *slog.Logger
	report  func(Report)
	problem atomic.Pointer[string]
	stirAt  atomic.Pointer[time.Time] // from when a frame calls for a look; nil if none does
	stirred chan struct{}

	mu       sync.Mutex
	conn     *Conn
	ticker   *time.Ticker // of Run; stopped while idle
	idle     bool         // the interface is not Wi-Fi, and needs no polling
	asleep   bool         // see Sleep
	detours  detours
	joined   int // the index of the interface that we last joined
	joinedAt time.Time
	nextJoin time.Time
	retry    time.Duration

	ipv6Stuck bool // it cannot be switched off, as the log has said
}

// NewKeeper returns a Keeper that calls report after each look.
func NewKeeper(iface string, want Network, log *slog.Logger, report func(Report)) *Keeper {
	return &Keeper{iface: iface, want: want, log: log.With("iface", iface), report: report, ticker: time.NewTicker(lookEvery), stirred: make(chan struct{}, 1)}
}

// Run works until ctx ends. It fails only on what waiting cannot cure.
func (k *Keeper) Run(ctx context.Context) error {
	if k.want.Wanted() && !Capable(unix.CAP_NET_ADMIN) {
		return ErrPrivilege
	}
	defer k.ticker.Stop()
	for {
		k.mu.Lock()
		if ctx.Err() != nil {
			k.hangUp()
			k.mu.Unlock()
			return nil
		}
		if !k.idle && !k.asleep {
			k.step(k.want.Wanted())
		}
		k.mu.Unlock()
		select {
		case <-ctx.Done():
		case <-k.ticker.C:
		case <-k.stirred:
		}
	}
}

// Look reports at once. Call it when the link changes, before frames flow.
func (k *Keeper) Look() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.asleep {
		k.step(false)
	}
}

// Heard says that frames have come. It never blocks.
func (k *Keeper) Heard() {
	if at := k.stirAt.Load(); at != nil && time.Now().After(*at) {
		select {
		case k.stirred <- struct{}{}:
		default:
		}
	}
}

// pace sets when to look next.
func (k *Keeper) pace(i Interface) {
	k.stirAt.Store(nil)
	switch {
	case k.idle:
		k.ticker.Stop()
	case i.Mode == IBSS && i.Carrier && (k.joined == i.Index || !k.want.Wanted()):
		k.ticker.Reset(restingLookEvery)
		k.stirAt.Store(new(time.Now().Add(lookEvery)))
	default:
		k.ticker.Reset(lookEvery)
	}
}

// Problem says why the network is not joined, or is empty.
func (k *Keeper) Problem() string {
	if p := k.problem.Load(); p != nil {
		return *p
	}
	return ""
}

func (k *Keeper) step(mayJoin bool) {
	i, err := k.find()
	nothing := errors.Is(err, ErrAbsent) || errors.Is(err, ErrNotWiFi)
	k.idle = nothing && !k.want.Wanted()
	k.pace(i)
	if err != nil {
		k.hangUp()
		if nothing {
			k.report(Report{})
		}
		if mayJoin {
			k.complain(fmt.Errorf("cannot join %s: %s %w (`iw dev` lists the Wi-Fi interfaces)", k.want, k.iface, err))
		}
		return
	}
	r, err := k.survey(i)
	k.report(r)
	if err != nil {
		k.log.Debug("cannot survey the interface", "err", err)
		k.hangUp() // a late reply would be taken for the next one
	} else if mayJoin {
		k.keep(i)
	}
}

func (k *Keeper) find() (i Interface, err error) {
	if k.conn == nil {
		k.conn, err = Dial()
		if err != nil {
			return i, err
		}
	}
	return k.conn.Interface(k.iface)
}

func (k *Keeper) hangUp() {
	if k.conn != nil {
		k.conn.Close()
		k.conn = nil
	}
}

// survey admits no mesh peer that it could not check.
func (k *Keeper) survey(i Interface) (Report, error) {
	r := Report{Interface: i}
	if i.Mode == Mesh {
		r.Reach = &radio.Reach{Floods: true}
	}
	if !i.Carrier || i.Mode != Mesh && i.Mode != IBSS {
		return r, nil
	}
	stations, err := k.conn.Stations(i)
	if i.Mode == Mesh {
		relaying, relayErr := k.conn.Relaying(i)
		hops, hopErr := k.conn.nextHops(i)
		if err := errors.Join(err, relayErr, hopErr); err != nil {
			return r, err
		}
		// Whether the others forward cannot be seen from here, so only the TTL counts.
		r.Reach.Floods = relaying.TTL != 1
		r.Reach.Direct, k.detours = k.detours.direct(time.Now(), stations, hops)
	}
	if i.Driver != PiDriver {
		r.Heard = slices.DeleteFunc(stations, func(s Station) bool { return s.Signal >= 0 || s.Idle > lookEvery })
	}
	return r, nil
}

func (k *Keeper) keep(i Interface) {
	k.keepIPv6Off(i.Name)
	now := time.Now()
	if k.inPlace(i) {
		k.complain(nil)
		if now.Sub(k.joinedAt) > joinTime {
			k.retry = 0
		}
		return
	}
	if now.Before(k.nextJoin) {
		return
	}
	k.retry = min(max(2*k.retry, firstRetry), lastRetry)
	k.nextJoin, k.joined = now.Add(k.retry), 0
	err := k.conn.join(i, k.want)
	k.complain(err)
	if err != nil {
		k.hangUp()
		return
	}
	k.joined, k.joinedAt = i.Index, now
	k.log.Info("joining", "mode", k.want.Mode, "name", k.want.Name, "mhz", k.want.Frequency)
	if err := k.conn.stayAwake(i); err != nil {
		k.log.Warn("cannot turn power saving off", "err", err)
	}
}

// inPlace reports whether the interface is in the network, or on its way there.
// The kernel does not tell all that it was joined with, so each run joins once.
func (k *Keeper) inPlace(i Interface) bool {
	switch {
	case k.joined != i.Index || !i.Up || i.Mode != k.want.Mode:
		return false
	case !i.Carrier:
		return i.Mode == IBSS && i.SSID == k.want.Name && time.Since(k.joinedAt) < joinTime
	case i.Frequency != 0 && i.Frequency != k.want.Frequency:
		return false
	case i.Mode == IBSS:
		// By the toss of a coin, so that two strays do not swap cells for ever.
		return i.SSID == k.want.Name && (rand.N(2) == 0 || !k.astray(i))
	}
	relaying, err := k.conn.Relaying(i)
	return err != nil || relaying == Relaying{TTL: 1}
}

// astray reports whether the node is alone in its cell while it hears another of
// the same name. The kernel merges them only if the other's timer is ahead.
func (k *Keeper) astray(i Interface) bool {
	if !k.want.BSSID.IsZero() || i.Driver == PiDriver {
		return false
	}
	stations, err := k.conn.Stations(i)
	if err != nil || slices.ContainsFunc(stations, func(s Station) bool { return s.Idle < leastPatience }) {
		return false
	}
	cells, _ := k.conn.Cells(i)
	return slices.ContainsFunc(cells, func(c Cell) bool { return c.Joined }) && slices.ContainsFunc(cells, func(c Cell) bool {
		return !c.Joined && c.SSID == k.want.Name && c.Frequency == k.want.Frequency && c.Age < leastPatience
	})
}

// complain records the present problem, and logs only a change.
func (k *Keeper) complain(err error) {
	if err == nil {
		k.problem.Store(nil)
	} else if problem := err.Error(); problem != k.Problem() {
		k.problem.Store(&problem)
		k.log.Warn("cannot set up Wi-Fi", "problem", problem)
	}
}
