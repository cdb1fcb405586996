package roadside

import (
	"fmt"

	"github.com/meshcache/meshcache/internal/trace"
	"github.com/meshcache/meshcache/internal/wire"
)

// Describe puts an encoded message in words.
func Describe(data []byte, name trace.Namer) string {
	msg, err := decode(data)
	if msg == nil {
		return fmt.Sprint("unknown ", err)
	}
	text := label(msg)
	switch m := msg.(type) {
	case *air:
		if routed, ok := m.msg.(wire.Routed); ok {
			*routed.Track() = wire.Trail{} // the radio's part of the way
		}
		if text = trace.Message(m.msg, name); len(m.opening) > 0 {
			text += " with body"
		}
	case *location:
		if text += " " + name(m.vehicle); m.left {
			text += " left"
		}
	case *report:
		for _, n := range m.notices {
			text += " item"
			for _, vehicle := range n.vehicles {
				text += ":" + name(vehicle)
			}
		}
	}
	return text
}
