package world

import (
	"fmt"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/roadside"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/trace"
)

// Name returns what a host is called, or "*" for the broadcast address.
func (w *World) Name(addr wire.Addr) string {
	if h := w.Host(addr); h != nil {
		return h.Name
	}
	return trace.Address(addr)
}

// Describe returns a frame that h sends as one line, without the time.
func (w *World) Describe(h *Host, s engine.Send) string {
	_, packet, err := w.Keys.Peek(h.Addr, s.To, s.Frame)
	if err != nil {
		return fmt.Sprintf("%s > %s  %v", h.Name, w.Name(s.To), err)
	}
	return fmt.Sprintf("%s > %s  %s", h.Name, w.Name(s.To), trace.Packet(packet, w.Name))
}

// DescribeWired is Describe for a message on a wire.
func (w *World) DescribeWired(h *Host, t engine.Transmit) string {
	to := "nobody"
	if e := h.conns[t.Conn]; e != nil {
		to = e.other.host.Name
	}
	return fmt.Sprintf("%s > %s  %s", h.Name, to, roadside.Describe(t.Data, w.Name))
}
