package engine

import (
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/fetch"
	"github.com/meshcache/meshcache/internal/engine/replica"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// The store is asked to catch up after syncBytes. Past maxUnsynced, large bodies wait for it.
	syncBytes   = 1 << 20
	maxUnsynced = 6 << 20
	// stuckAfter is how long they wait. An SD card may stall for longer than a reader should.
	stuckAfter = 2 * time.Second
	// maxDiskReads is one for each stream and each block that is lent, with as many again that have been cancelled.
	maxDiskReads = 2 * (fetch.MaxStreams + transfer.MaxLoads)
)

var errDiskSilent = errors.New("this node's disk is not responding")

// disk is a node's store, as the cache.Journal of its index and the fetch.Disk of its bodies.
// It keeps the bytes that wait in memory few, on a link that is faster than the disk.
type disk struct {
	net   *network
	index *cache.Index
	boot  cache.BootID
	loads jobs[Loaded]

	unsynced int   // bytes of data
	sync     *sync // the one under way, or nil
	timer    *clock.Timer
	waiting  []func(error) // for the next
	resumeAt clock.Time    // after a Sync has failed

	paceChanged, partsLost func()
}

// sync is a Sync, and what it covers.
type sync struct {
	began   clock.Time
	bytes   int
	mark    cache.Mark
	waiting []func(error)
}

func newDisk(net *network, paceChanged, partsLost func()) *disk {
	d := &disk{net: net, paceChanged: paceChanged, partsLost: partsLost}
	d.timer = net.clock.Timer(d.review)
	return d
}

// open reads the index, and returns the node's state.
func (d *disk) open(cfg NodeConfig) state {
	saved := parseState(nil, cfg.Boot)
	notes := func(yield func(cache.Record, []byte) bool) {
		for r, note := range cfg.Notes {
			if r == cache.StateRecord {
				saved = parseState(note, cfg.Boot)
			} else if !yield(r, note) {
				return
			}
		}
	}
	cfg.Limits.Pins = replica.Prefixes(cfg.Pins)
	d.boot, d.index = cfg.Boot, cache.New(cfg.Limits, cfg.Boot, d, notes)
	return saved
}

// Keep implements cache.Journal.
func (d *disk) Keep(r cache.Record, note []byte, offset int, data []byte) {
	d.net.Emit(Keep{r, note, offset, data})
	d.unsynced += len(data)
	d.reviewSoon()
}

// await calls done once all that has been kept so far is durable, or has failed to be.
func (d *disk) await(done func(error)) {
	d.waiting = append(d.waiting, done)
	d.reviewSoon()
}

func (d *disk) reviewSoon() {
	if d.sync == nil {
		d.timer.At(max(d.net.clock.Now(), d.resumeAt))
	}
}

// Drop implements cache.Journal.
func (d *disk) Drop(r cache.Record) { d.net.Emit(Drop{r}) }

// review starts a Sync if one is due. While one is under way, it runs only to say that the disk is stuck.
func (d *disk) review() {
	mark, replacing := d.index.Mark()
	switch {
	case d.sync != nil:
		d.paceChanged()
	case replacing || d.unsynced >= syncBytes || len(d.waiting) > 0:
		d.sync, d.waiting = &sync{d.net.clock.Now(), d.unsynced, mark, d.waiting}, nil
		d.net.Emit(Sync{})
		d.timer.After(stuckAfter)
	}
}

func (d *disk) synced(err error) {
	done := d.sync
	if done == nil {
		return
	}
	was := d.Pace()
	d.sync, d.unsynced = nil, d.unsynced-done.bytes
	if err == nil {
		d.index.Settle(done.mark)
	} else {
		d.resumeAt = d.net.clock.Now().Add(stuckAfter / 2)
	}
	d.timer.At(max(d.net.clock.Now(), d.resumeAt))
	if was != fetch.Ready {
		d.paceChanged()
	}
	for _, tell := range done.waiting {
		tell(err)
	}
}

// Pace implements fetch.Disk.
func (d *disk) Pace() fetch.Pace {
	_, replacing := d.index.Mark()
	switch {
	case d.unsynced > 2*maxUnsynced, d.unsynced > maxUnsynced && d.sync != nil && d.net.clock.Since(d.sync.began) >= stuckAfter:
		return fetch.Stuck
	case d.unsynced > maxUnsynced:
		return fetch.Behind
	case replacing && d.sync != nil:
		return fetch.Settling
	}
	return fetch.Ready
}

// Read implements fetch.Disk.
func (d *disk) Read(r cache.Record, offset, length int, parts []wire.Ref, done func([]byte, error)) {
	if len(d.loads.pending) >= maxDiskReads {
		d.net.clock.After(0, func() { done(nil, errDiskSilent) })
		return
	}
	id := d.loads.start(func(l Loaded) {
		if l.Err != nil {
			d.lose(r)
			done(nil, item.ErrGone)
			return
		}
		done(l.Data, nil)
	})
	d.net.Emit(ReadRecord{id, r, offset, length, parts})
}

func (d *disk) lose(records ...cache.Record) {
	if lost := d.index.Lose(records...); lost > 0 {
		d.net.count.drops["damaged"] += uint64(lost)
		d.partsLost()
	}
}
