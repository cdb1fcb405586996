package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/engine/transfer"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// download brings one body into a stage for all who wait on it, and checks it.
type download struct {
	n       *Node
	fetch   *transfer.Fetch
	stage   StageID
	waiters []waiter
	mark    int64        // bytes received when it last stalled
	idle    clock.Time   // since when nobody has waited
	timer   *clock.Timer // ends an idle download
}

// waiter is a proof whose body is wanted: by a read, or else only by the cache.
type waiter struct {
	read  *read
	entry *cache.Entry
}

// fetchBody ends r with the body that e proves, from along path unless it is here.
// pushed says that its first pieces are on their way unasked.
func (n *Node) fetchBody(r *read, e *cache.Entry, path wire.Path, pushed bool) {
	if e.Layout() != nil {
		n.openStream(r, e, path, pushed)
		return
	}
	if e.Absent || n.cache.HoldsWhole(e.Hash) {
		if r != nil {
			n.serve(r, e)
		}
		return
	}
	d := n.downloads[e.Hash]
	if d == nil {
		d = n.newDownload(transfer.BodyOf(e.Meta))
	}
	switch {
	case d == nil && r != nil:
		n.admission.free(r, usedSlot)
		n.awaitingRoom, r.waitingOn = append(n.awaitingRoom, waiter{r, e}), roomWait{n}
		if pushed {
			source, _ := path.Pop()
			n.net.transfers.Decline(source, transfer.BodyOf(e.Meta))
		}
		return
	case d == nil:
		return
	case r != nil:
		r.waitingOn = d
		n.expectBody(r, d, pushed)
	case slices.ContainsFunc(d.waiters, func(w waiter) bool { return w.read == nil && w.entry.Key == e.Key }):
		return
	}
	d.waiters = append(d.waiters, waiter{r, e})
	d.timer.Stop()
	// The AP finds a body by its key, and the key that began the download may have moved on.
	d.fetch.Key = e.Key
	d.fetch.SetBackground(!slices.ContainsFunc(d.waiters, func(w waiter) bool { return w.read == nil || !w.read.background }))
	switch {
	case pushed:
		d.fetch.Accept(path)
	case r != nil && r.corrupt > 0 && n.connected():
		d.fetch.Resume(n.wayRound(path, r.corrupt), true)
	default:
		d.fetch.Resume(path, false)
	}
}

// expectBody starts to time a body. A large one takes turns of another kind, and keeps its slot only for what is pushed.
func (n *Node) expectBody(r *read, d *download, pushed bool) {
	switch {
	case !d.fetch.Large() && r.expected == 0:
		r.expected = n.clock.Now()
		if d.fetch.Received() > 0 {
			r.bodyBegan = r.expected
		}
	case d.fetch.Large() && !pushed:
		n.admission.free(r, usedSlot)
	}
}

// roomWait is the wait of a read for another download to end.
type roomWait struct{ n *Node }

func (w roomWait) release(r *read) {
	w.n.awaitingRoom = slices.DeleteFunc(w.n.awaitingRoom, func(other waiter) bool { return other.read == r })
}

// useRoom starts the downloads that there was no room for.
func (n *Node) useRoom() {
	for len(n.awaitingRoom) > 0 {
		w := n.awaitingRoom[0]
		if !n.cache.HoldsWhole(w.entry.Hash) && n.downloads[w.entry.Hash] == nil && !n.makeRoom(w.entry.Size) {
			return
		}
		w.read.stopWaiting()
		w.read.progress = max(w.read.progress, n.progressAt())
		n.fetchBody(w.read, w.entry, nil, false)
	}
}

// downloadOfKey returns a download of some version of key, running or paused, or nil.
func (n *Node) downloadOfKey(key string) (latest *download) {
	for _, d := range n.downloads {
		if d.fetch.Key == key && (latest == nil || d.stage > latest.stage) {
			latest = d
		}
	}
	return latest
}

func (n *Node) fetchingKey(key string) bool {
	d := n.downloadOfKey(key)
	return d != nil && d.fetch.Running() || n.streamingKey(key)
}

func (n *Node) fetching(h item.Hash) bool {
	d, p := n.downloads[h], n.partFetches[h]
	return d != nil && d.fetch.Running() || p != nil && p.fetch.Running()
}

// makeRoom closes idle downloads until there is room for another, and reports false if there is still none.
func (n *Node) makeRoom(size int64) bool {
	for {
		staged := size
		var idlest *download
		for _, d := range n.downloads {
			staged += d.fetch.Size
			if len(d.waiters) == 0 && (idlest == nil || d.idle < idlest.idle || d.idle == idlest.idle && d.stage < idlest.stage) {
				idlest = d
			}
		}
		if len(n.downloads) < maxDownloads && staged <= maxStaged {
			return true
		}
		if idlest == nil {
			return false
		}
		idlest.close()
	}
}

// newDownload returns nil if there is no room.
func (n *Node) newDownload(b transfer.Body) *download {
	if !n.makeRoom(b.Size) {
		return nil
	}
	n.lastStage++
	d := &download{n: n, stage: n.lastStage}
	d.fetch = n.net.transfers.NewFetch(b, d)
	d.fetch.Want(b.Blocks())
	d.timer = n.clock.Timer(func() { d.close() })
	n.downloads[b.Hash] = d
	n.core.Emit(Stage{d.stage, b.Size})
	if b.Size == 0 {
		d.Fetched()
	}
	return d
}

// release pauses the download once nobody wants it. A later read resumes it.
func (d *download) release(r *read) {
	if i := slices.IndexFunc(d.waiters, func(w waiter) bool { return w.read == r }); i >= 0 {
		d.waiters = slices.Delete(d.waiters, i, i+1)
		if len(d.waiters) == 0 {
			d.suspend()
		}
	}
}

func (d *download) suspend() {
	d.fetch.Pause()
	d.idle = d.n.clock.Now()
	d.timer.After(pausedLife)
	d.n.roomTimer.Within(0)
}

// takeWaiters empties the download of those who wait on it.
func (d *download) takeWaiters() []waiter {
	waiters := d.waiters
	d.waiters = nil
	for _, w := range waiters {
		if w.read != nil {
			w.read.stopWaiting()
		}
	}
	return waiters
}

// close ends the download, and returns the reads that were waiting on it.
func (d *download) close() (reads []*read) {
	for _, w := range d.takeWaiters() {
		if w.read != nil {
			reads = append(reads, w.read)
		}
	}
	d.fetch.Close()
	d.timer.Stop()
	d.n.roomTimer.Within(0)
	delete(d.n.downloads, d.fetch.Hash)
	d.n.core.Emit(Release{d.stage})
	return reads
}

// startDiskJob starts disk work, and calls then if it succeeds while d is still wanted.
func (d *download) startDiskJob(then func()) JobID {
	return d.n.diskJobs.start(func(err error) {
		switch {
		case d.n.downloads[d.fetch.Hash] != d:
		case err != nil:
			d.failed(err)
		default:
			then()
		}
	})
}

// Began implements transfer.Sink.
func (d *download) Began() {
	for _, w := range d.waiters {
		if w.read != nil {
			w.read.bodyBegan = d.n.clock.Now()
		}
	}
}

// Store implements transfer.Sink.
func (d *download) Store(offset int64, data []byte) {
	for _, w := range d.waiters {
		if w.read != nil && d.fetch.Large() {
			d.n.admission.free(w.read, usedSlot)
		}
	}
	d.n.core.Emit(Write{d.startDiskJob(d.fetch.Stored), d.stage, offset, data})
}

// Fetched implements transfer.Sink: the body is whole, and now has its hash checked.
func (d *download) Fetched() { d.n.core.Emit(Check{d.startDiskJob(d.deliver), d.stage, d.fetch.Hash}) }

func (d *download) deliver() {
	result := fresh.Result{Source: fresh.Peer, Hops: d.fetch.Hops}
	if d.fetch.FromAP || d.fetch.Size == 0 {
		result.Source = fresh.AP
	}
	for _, w := range d.takeWaiters() {
		d.n.admit(w.entry, d.stage, d.fetch.Hops)
		if w.read != nil {
			d.n.succeed(w.read, w.entry, Answer{Result: result, Stage: d.stage})
		}
	}
	d.close()
}

func (d *download) failed(err error) {
	n, corrupt := d.n, errors.Is(err, item.ErrDamaged)
	if corrupt {
		n.net.count.drops["hash"]++
		n.net.transfers.Purge(d.fetch.Hash)
	}
	for _, r := range d.close() {
		r.onlyAP, r.validated = true, false
		r.corrupt++
		switch {
		case !corrupt:
			n.giveUp(r, fresh.Storage, fmt.Sprintf("this node cannot store the body: %v", err))
		case r.corrupt >= maxCorrupt:
			n.giveUp(r, fresh.Corrupt, "every body that arrived failed the AP's hash: a relay is altering it")
		default:
			n.advance(r)
		}
	}
}

// Stalled implements transfer.Sink. It sends the reads back to ask where the body is now. What has come is kept.
func (d *download) Stalled() {
	progressed, progressAt := d.fetch.Received() > d.mark, d.fetch.WaitedUntil()
	if progressed {
		progressAt = d.n.clock.Now()
	}
	waiters := d.takeWaiters()
	d.suspend()
	d.mark = d.fetch.Received()
	for _, w := range waiters {
		if w.read != nil {
			d.n.restart(w.read, progressed, progressAt)
		}
	}
}
