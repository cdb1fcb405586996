package cache

import "github.com/meshcache/meshcache/internal/wire"

// claim is a reason to keep a part. A manifest that has one passes it on to the parts that it lists.
type claim int

const (
	named  claim = iota // it belongs to the body of an entry, or of a read
	pinned              // it may not be evicted
)

// evictable reports whether p waits in the queue. A body of one chunk goes only with its entry.
func (p *Part) evictable() bool {
	return p.record != 0 && p.claims[pinned] == 0 && (p.Height > 0 || p.claims[named] == 0)
}

// change keeps the queue and the totals true while edit changes p.
func (x *Index) change(p *Part, edit func()) {
	count := func(sign int64) {
		cost := sign * p.cost(x.limits)
		x.bytes += cost
		if p.claims[pinned] > 0 {
			x.pinned.Bytes += cost
		}
	}
	if p.evictable() {
		x.partQueue.remove(p)
	}
	count(-1)
	edit()
	count(1)
	if p.evictable() {
		x.partQueue.add(p)
	}
	if p.record == 0 && p.claims == [2]int32{} {
		delete(x.parts, p.Hash)
	}
}

// claim adds one claim on a tree, or with a delta of -1 drops it.
func (x *Index) claim(root wire.Ref, kind claim, delta int32) {
	x.spread(root, kind, delta, func(*Part) {})
}

// abandon drops the claim of an entry. What nothing else names is then the first to be evicted.
func (x *Index) abandon(root wire.Ref) { x.spread(root, named, -1, func(p *Part) { p.used = 0 }) }

// spread calls turned for each part that gets its first claim of the kind, or loses its last.
func (x *Index) spread(ref wire.Ref, kind claim, delta int32, turned func(*Part)) {
	if ref.Span == 0 {
		return
	}
	p := x.parts[ref.Hash]
	if p == nil {
		p = &Part{Ref: ref}
		x.parts[ref.Hash] = p
	}
	if min(p.claims[kind], p.claims[kind]+delta) > 0 {
		p.claims[kind] += delta
		return
	}
	x.change(p, func() {
		p.claims[kind] += delta
		turned(p)
	})
	if p.manifest != nil {
		for _, child := range p.manifest.Parts {
			x.spread(child, kind, delta, turned)
		}
	}
}

// passClaims gives the parts of a manifest that has just come the claims that it has, or takes them back.
func (x *Index) passClaims(p *Part, delta int32) {
	for kind, count := range p.claims {
		if p.manifest == nil || count == 0 {
			continue
		}
		for _, child := range p.manifest.Parts {
			x.claim(child, claim(kind), delta)
		}
	}
}

// Reserve claims the parts of e's body while they are fetched or read, as if e were in the index.
func (x *Index) Reserve(e *Entry) (release func()) {
	root, pin := e.Root(), x.wantsPin(e)
	add := func(delta int32) {
		x.claim(root, named, delta)
		if pin {
			x.claim(root, pinned, delta)
		}
	}
	add(1)
	return func() { add(-1) }
}
