package api

import (
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

// limits bound what clients can hold. None limits the length of a transfer
// that keeps moving, or of a read that waits for the mesh.
type limits struct {
	conns    int           // on each address
	header   time.Duration // for a request's header to arrive
	stall    time.Duration // without a byte, in a body or between requests
	grace    time.Duration // for requests to finish at shutdown
	patience time.Duration // for a place under a quota
	retry    time.Duration // between the reads of a waiter that has no current copy
	silence  time.Duration // after which a client that waits for a slow origin is sent a byte

	body int64 // bytes of an upload

	uploads   quota // of large or unknown size; each has megabytes of buffers in the database
	writes    quota // small uploads, and deletes
	downloads quota // of large bodies; each holds a piece, and keeps an evicted body on the disk
	lookups   quota // an AP's reads of its database; a node's engine bounds its own
	listings  quota // each may build a megabyte of JSON
	reports   quota // the status and its like, which a crowd of listings must not shut out
	waiters   quota // for a change; few enough to leave most connections and reads to others
}

// The uploads that may wait are as many as meshcache put can send at once.
var defaultLimits = limits{
	conns: 2048, header: 10 * time.Second, stall: time.Minute, grace: 2 * time.Second, patience: 5 * time.Second, retry: time.Second,
	silence: 10 * time.Second,
	body:    item.MaxBody,
	uploads: quota{16, 64}, writes: quota{256, 512}, downloads: quota{256, 768}, lookups: quota{1024, 0},
	listings: quota{16, 256}, reports: quota{32, 256}, waiters: quota{512, 0},
}

// maxHeader holds the longest key, escaped, many times over.
const maxHeader = 32 << 10

// gates hold all addresses of a daemon to the quotas together.
type gates struct {
	uploads, writes, downloads, lookups, listings, reports, waiters *gate

	largeSenders, smallSenders senders
	maxBody                    int64
}

func newGates(lim limits) *gates {
	g := &gates{
		maxBody:   lim.body,
		uploads:   newGate("large uploads", lim.uploads, lim.patience),
		writes:    newGate("writes", lim.writes, lim.patience),
		downloads: newGate("large downloads", lim.downloads, lim.patience),
		lookups:   newGate("reads", lim.lookups, lim.patience),
		listings:  newGate("listings", lim.listings, lim.patience),
		reports:   newGate("requests for the status", lim.reports, lim.patience),
		waiters:   newGate("waits for a change", lim.waiters, lim.patience),
	}
	g.uploads.watch, g.writes.watch = g.largeSenders.watch(g.uploads), g.smallSenders.watch(g.writes)
	return g
}

// forUpload returns the gate for a body of that length, which is -1 if unknown.
func (g *gates) forUpload(length int64) (*gate, *senders) {
	if length < 0 || length > pieceSize {
		return g.uploads, &g.largeSenders
	}
	return g.writes, &g.smallSenders
}

// senders tells writes that are busy from writes whose clients have stalled.
type senders struct {
	awaited  atomic.Int64 // uploads that are waiting for their client just now
	received atomic.Int64 // bytes
}

// maxStoring is how long writes may be in the database with no body moving, before those behind
// them are refused. A slow disk may rightly hold them for long, and a lease for a minute.
const maxStoring = 2 * time.Minute

// watch keeps a write waiting at g while bodies arrive, or while one ahead of it is being stored.
func (s *senders) watch(g *gate) func() func() bool {
	anyStoring := func() bool { return s.awaited.Load() < int64(len(g.running)) }
	return func() func() bool {
		seen, storing, moved := s.received.Load(), anyStoring(), time.Now()
		return func() bool {
			before, wasStoring := seen, storing
			seen, storing = s.received.Load(), anyStoring()
			if seen-before >= pieceSize {
				moved = time.Now()
				return true
			}
			// One that has only just left the database has had no time to receive anything.
			return (storing || wasStoring) && time.Since(moved) < maxStoring
		}
	}
}
