package roadside

import (
	"fmt"

	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/trace"
)

// Describe puts an encoded message in words.
func Describe(data []byte, name trace.Namer) string {
	msg, err := wire.ParseBackhaul(data)
	if msg == nil {
		return fmt.Sprint("unknown ", err)
	}
	text := wire.BackhaulName(msg)
	switch m := msg.(type) {
	case *wire.Tunnel:
		if routed, ok := m.Message.(wire.Routed); ok {
			*routed.Track() = wire.Trail{} // the radio's part of the way
		}
		text = trace.Message(m.Message, name)
		if len(m.FirstBlock) > 0 {
			text += " with body"
		}
	case *wire.Location:
		text += " " + name(m.Vehicle)
		if m.Left {
			text += " left"
		}
	case *wire.Notices:
		for _, n := range m.List {
			text += " item"
			for _, vehicle := range n.Vehicles {
				text += ":" + name(vehicle)
			}
		}
	}
	return text
}
