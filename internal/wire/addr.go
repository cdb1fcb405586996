// Package wire turns messages into bytes and back. docs/wire.md specifies the same formats in
// prose. It touches nothing outside itself.
package wire

import (
	"bytes"
	"net"
)

// EtherType is IEEE 802's first type for local experiments.
const EtherType = 0x88B5

// Addr is a MAC address, which is also a node's identity.
type Addr [6]byte

// Broadcast reaches every neighbour.
var Broadcast = Addr{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// IsZero reports whether a names no node.
func (a Addr) IsZero() bool { return a == Addr{} }

// Compare orders addresses, so that tables are walked in the same order every run.
func (a Addr) Compare(b Addr) int { return bytes.Compare(a[:], b[:]) }

func (a Addr) String() string { return net.HardwareAddr(a[:]).String() }
