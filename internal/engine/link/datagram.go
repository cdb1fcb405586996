package link

import (
	"slices"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
)

// Datagrams splits messages into frames and joins them again, with no repair and so no state for a neighbour.
// The zero value is ready.
type Datagrams struct {
	nextID uint16
	parts  reassembler
}

// Split returns m as the messages of one or more packets, for frames of mtu bytes.
func (d *Datagrams) Split(m wire.Message, mtu int) (packets [][]byte) {
	w := encode(m)
	for done := w == nil; !done; {
		var p sent
		done = d.fill(&p, w, roomIn(min(max(mtu, MinMTU), maxMTU)))
		packets = append(packets, p.data)
	}
	return packets
}

// Join returns the messages of a packet, with any that a fragment completes in its place.
func (d *Datagrams) Join(now clock.Time, from wire.Addr, messages []wire.Message) (whole []wire.Message, _ error) {
	if !slices.ContainsFunc(messages, func(m wire.Message) bool { return wire.KindOf(m) == wire.KindFragment }) {
		return messages, nil
	}
	for _, m := range messages {
		f, ok := m.(*wire.Fragment)
		if !ok {
			whole = append(whole, m)
			continue
		}
		joined, err := wire.Parse(d.parts.add(now, from, f))
		if err != nil {
			return whole, err
		}
		whole = append(whole, joined...)
	}
	return whole, nil
}
