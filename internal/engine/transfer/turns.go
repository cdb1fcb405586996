package transfer

import (
	"slices"

	"github.com/meshcache/meshcache/internal/engine/link"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A body is small up to smallLen pieces, and large if a push does not cover it.
	smallLen = 8
	// askBudget is how many pieces of bodies that are not large may be on their way to one reader.
	askBudget = 2 * blockLen
	// MaxPaused bounds the unfinished blocks of paused fetches: 3 MB.
	MaxPaused = 32
)

// Large reports whether b takes turns with other large bodies, and yields to the rest.
func (b Body) Large() bool { return wire.Pieces(b.Size) > pushLen }

// Large is false too if the reader wants little of the body.
func (f *Fetch) Large() bool { return !f.short && (f.rest > 0 || f.Body.Large()) }

// left returns the pieces that the reader has yet to get.
func (f *Fetch) left() int {
	if f.rest > 0 {
		return wire.Pieces(f.rest)
	}
	return f.missing
}

// ending reports whether f has asked for the last of a bundle, and the next may be asked for behind it.
func (f *Fetch) ending() bool { return f.rest > 0 && f.asked == f.missing && f.asked <= f.window/2 }

func classOf(c *wire.Confirm) link.Class {
	class := Body{Size: c.Size}.class(c.Background)
	if c.Short && class == link.Large {
		return link.Medium
	}
	return class
}

func (b Body) class(background bool) link.Class {
	switch {
	case background:
		return link.Background
	case b.Large():
		return link.Large
	case wire.Pieces(b.Size) > smallLen:
		return link.Medium
	}
	return link.Small
}

// hasTurn reports whether f may ask for more. The others wait here, where that costs no air.
//
// Of large bodies the oldest goes on, and the one nearest its end. The rest go in
// their order. While a person waits for any, only one goes on in the background.
func (m *Manager) hasTurn(f *Fetch) bool {
	first, shortest, asked, yields := true, true, 0, false
	earlier := true
	for _, other := range m.fetches {
		switch {
		case other == f:
			earlier = false
		case other.background != f.background:
			yields = f.background
		case other.Large() != f.Large(), f.Large() && other.ending():
		case earlier:
			first, shortest, asked = false, shortest && f.left() < other.left(), asked+max(other.asked, 1)
		default:
			shortest = shortest && f.left() <= other.left()
		}
	}
	return first || !yields && (f.Large() && shortest || !f.Large() && asked < askBudget)
}

// passTurn lets those that wait try again.
func (m *Manager) passTurn() {
	for _, f := range slices.Clone(m.fetches) {
		if f.inLine {
			f.fill()
		}
	}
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
