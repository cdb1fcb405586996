package testbed

import (
	"bytes"
	"encoding/binary"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	ethernetHeader = 14
	// Real Ethernet pads a frame to this length and TAP does not, so we do.
	ethernetMinimum = 60
)

// Frame is an Ethernet frame.
type Frame struct {
	From, To  wire.Addr
	EtherType uint16
	Payload   []byte
}

// parseFrame copies a frame out of b, which holds at least a header.
func parseFrame(b []byte) Frame {
	return Frame{
		To:        wire.Addr(b[0:6]),
		From:      wire.Addr(b[6:12]),
		EtherType: binary.BigEndian.Uint16(b[12:]),
		Payload:   bytes.Clone(b[ethernetHeader:]),
	}
}

func (f Frame) marshal() []byte {
	b := make([]byte, max(ethernetHeader+len(f.Payload), ethernetMinimum))
	copy(b[0:], f.To[:])
	copy(b[6:], f.From[:])
	binary.BigEndian.PutUint16(b[12:], f.EtherType)
	copy(b[ethernetHeader:], f.Payload)
	return b
}
