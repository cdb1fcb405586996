package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A body is small up to smallLen pieces, and large if a push does not cover it.
	smallLen = 8
	// MaxPaused bounds the unfinished blocks of paused fetches: 3 MB.
	MaxPaused = 32
)

// Large reports whether b takes turns with other large bodies, and yields to the rest.
func (b Body) Large() bool { return isLarge(b.Size) }

func isLarge(bytes int64) bool { return wire.Pieces(bytes) > pushLen }

// Large is false too if the reader wants little of the body.
func (f *Fetch) Large() bool { return isLarge(f.all) && (f.rest > 0 || f.Body.Large()) }

// left returns the pieces that the reader has yet to get.
func (f *Fetch) left() int {
	if f.rest > 0 {
		return wire.Pieces(f.rest)
	}
	return f.missing
}

func (f *Fetch) priority() Priority {
	uplink, _ := f.manager.host.Uplink()
	switch {
	case f.background:
		return Unattended
	case f.Large():
		return Bulk
	case len(f.path) == 1 && f.path[0] != uplink:
		return Nearby
	}
	return Prompt
}

// class goes by the whole of what the reader wants. The manifests of a large body go ahead of it, but do not pause it.
func (f *Fetch) class() wire.Class {
	switch {
	case f.background:
		return wire.Background
	case f.Large():
		return wire.Large
	case isLarge(f.all):
		return wire.Medium
	}
	return min(f.Body.class(), wire.Medium)
}

func (b Body) class() wire.Class {
	switch {
	case b.Large():
		return wire.Large
	case wire.Pieces(b.Size) > smallLen:
		return wire.Medium
	}
	return wire.Small
}

// allowance returns how many more pieces f may ask for now.
//
// A body that is not large is asked for whole. A large one may always have a block on its way, since
// its sender has it yield to the others. It waits until half of its room is free, which keeps its confirms few.
func (m *Manager) allowance(f *Fetch) int {
	p := f.priority()
	if !f.Large() {
		if f.claim.Held() || m.budget.Fits(p, (f.missing-f.asked)*wire.PieceLen) {
			return wire.MaxAsk
		}
		return 0
	}
	size := max(m.budget.Size(), blockLen*wire.PieceLen)
	room := size - m.budget.claimedAbove(p)
	if m.budget.claimed[p] == 0 {
		room = max(room, size/2)
	}
	if room < size/2 || !m.hasTurn(f) {
		return 0
	}
	return room / wire.PieceLen
}

// hasTurn reports whether f is the oldest of the large bodies that have more to ask for, or the nearest its end.
func (m *Manager) hasTurn(f *Fetch) bool {
	oldest, shortest, earlier := true, true, true
	for _, other := range m.fetches {
		switch {
		case other == f:
			earlier = false
		case !other.Large() || other.background != f.background || other.asked == other.missing:
		case earlier:
			oldest, shortest = false, shortest && f.left() < other.left()
		default:
			shortest = shortest && f.left() <= other.left()
		}
	}
	return oldest || shortest
}

// passTurn lets those that wait try again, first those with least on its way.
func (m *Manager) passTurn() {
	var line []*Fetch
	for _, f := range m.fetches {
		if f.inLine {
			line = append(line, f)
		}
	}
	slices.SortStableFunc(line, func(a, b *Fetch) int { return a.asked - b.asked })
	for _, f := range line {
		f.fill()
	}
	m.onRoom()
}

// Admits reports whether a new read may reserve so many bytes. Fetches that wait for room go first.
func (m *Manager) Admits(p Priority, bytes int) bool {
	waits := func(f *Fetch) bool { return f.inLine && !f.Large() && f.priority() == p }
	return m.budget.Fits(p, bytes) && !slices.ContainsFunc(m.fetches, waits)
}

// holdPaused keeps the unfinished blocks of f, at the cost of those that have been paused longest.
func (m *Manager) holdPaused(f *Fetch) {
	m.paused = slices.DeleteFunc(m.paused, func(other *Fetch) bool { return other == f })
	if f.begun() > 0 {
		m.paused = append(m.paused, f)
	}
	for m.PausedBlocks() > MaxPaused {
		m.paused[0].dropBuffers()
		m.paused = slices.Delete(m.paused, 0, 1)
	}
}

// PausedBlocks returns the number of unfinished blocks that paused fetches keep.
func (m *Manager) PausedBlocks() (n int) {
	for _, f := range m.paused {
		n += f.begun()
	}
	return n
}
