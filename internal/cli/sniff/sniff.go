// Package sniff puts the frames of an interface or of a capture file into
// words, one line each. It only listens.
package sniff

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
	"github.com/meshcache/meshcache/internal/wire/trace"
)

// maxStations bounds the addresses that are tried for a frame with no destination.
const maxStations = 256

// Frame is one frame of the mesh's EtherType.
type Frame struct {
	At      time.Time
	From    wire.Addr
	To      wire.Addr // zero if the capture does not say
	Payload []byte
	Snipped int // bytes that the capture left out
}

// Decoder describes frames in the order in which they were captured.
type Decoder struct {
	keys     seal.Keys
	stations *lru.Table[wire.Addr, struct{}]
	pieces   reassembler
}

// NewDecoder returns a decoder for the mesh that has keys.
func NewDecoder(keys seal.Keys) *Decoder {
	return &Decoder{keys: keys, stations: lru.New[wire.Addr, struct{}](maxStations, nil), pieces: reassembler{lru.New[messageID, *partial](maxPartial, nil)}}
}

// Meet notes a station that frames may be addressed to.
func (d *Decoder) Meet(station wire.Addr) { d.stations.Add(station, struct{}{}) }

// Line describes f, and reports whether a key opened it. Whatever text the
// frame holds is quoted, with its control characters escaped.
func (d *Decoder) Line(f Frame) (line string, opened bool) {
	d.Meet(f.From)
	h, p, err := d.open(&f)
	var words string
	to := "?"
	if !f.To.IsZero() {
		to = trace.Address(f.To)
	}
	if err == nil {
		words = d.describe(f, h, p)
	} else {
		words = "[" + explain(f, err) + "]"
	}
	// The header's length leaves out Ethernet's padding.
	size := len(f.Payload) + f.Snipped
	if h.Length > 0 {
		size = h.Length
	}
	return fmt.Sprintf("%s %s > %-17s %4d  %s", f.At.Format("15:04:05.000000"), f.From, to, size, words), err == nil
}

// open fills in a missing destination. That is part of what a frame's MAC
// covers, so only the right guess can pass.
func (d *Decoder) open(f *Frame) (wire.Header, wire.Packet, error) {
	if len(f.Payload) > 0 && f.Payload[0] == wire.FannedOut {
		return d.keys.Peek(f.From, wire.Broadcast, append([]byte{wire.Version}, f.Payload[1:]...))
	}
	if !f.To.IsZero() {
		return d.keys.Peek(f.From, f.To, f.Payload)
	}
	h, err := wire.ParseHeader(f.Payload)
	if err != nil {
		return h, wire.Packet{}, err
	}
	for _, to := range slices.Backward(append(d.stations.Keys(), wire.Broadcast)) {
		if _, p, err := d.keys.Peek(f.From, to, f.Payload); !errors.Is(err, seal.ErrForged) {
			f.To = to
			return h, p, err
		}
	}
	return h, wire.Packet{}, seal.ErrForged
}

func explain(f Frame, err error) string {
	switch {
	case errors.Is(err, wire.ErrVersion):
		return fmt.Sprintf("another version: %d, and this program reads %d", seal.VersionOf(f.Payload), wire.Version)
	case errors.Is(err, wire.ErrTruncated) && f.Snipped > 0:
		return fmt.Sprintf("truncated by the capture, which kept %d bytes; use tcpdump -s 0", len(f.Payload))
	case errors.Is(err, wire.ErrTruncated):
		return "truncated"
	case errors.Is(err, seal.ErrForged) && f.To.IsZero():
		return "another key, or for a station that has not been heard; capture on the interface itself, not on any"
	case errors.Is(err, seal.ErrForged):
		return "another key, or altered; after a revocation, --state has the mesh key"
	}
	return "malformed: " + err.Error()
}

func (d *Decoder) describe(f Frame, h wire.Header, p wire.Packet) string {
	words := trace.Packet(p, trace.Address)
	if p.Reliable {
		words = fmt.Sprintf("#%d %s", p.Seq, words)
	}
	messages, _ := wire.Parse(p.Messages) // the words name any error
	for _, m := range messages {
		if part, ok := m.(*wire.Fragment); ok {
			if whole := d.pieces.add(f, h.Index, part); whole != nil {
				words += " = " + trace.Packet(wire.Packet{Messages: whole}, trace.Address)
			}
		}
	}
	return words
}
