package radio

import (
	"bytes"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

// maxWiFiPayload can arrive from a neighbour whatever our own MTU is.
const maxWiFiPayload = 2304

// receive delivers frames until the socket fails or is closed.
func (r *Radio) receive(sock *socket, dev device, onFrames func([]Frame)) error {
	size := max(dev.MTU, maxWiFiPayload)
	buf, b := make([]byte, batchFrames*size), new(batch)
	for i := range batchFrames {
		b.point(i, buf[i*size:][:size])
	}
	for {
		n, err := mmsg(sock.raw.Read, unix.SYS_RECVMMSG, b.headers[:])
		if err != nil {
			return err
		}
		frames := make([]Frame, 0, n)
		for i := range n {
			from, header := &b.addrs[i], &b.headers[i]
			switch {
			case !dev.accepts(from):
			case !r.reach.Load().includes(wire.Addr(from.Addr[:])):
				r.indirect.Add(1)
			case header.Flags&unix.MSG_TRUNC != 0:
				r.drops.Add(1)
			default:
				// A copy each, so that a frame that is kept pins no others.
				frames = append(frames, Frame{
					Peer:      wire.Addr(from.Addr[:]),
					Broadcast: from.Pkttype == unix.PACKET_BROADCAST,
					Payload:   bytes.Clone(buf[i*size:][:header.n]),
				}.restore())
			}
			header.Namelen = unix.SizeofSockaddrLinklayer // the kernel overwrote it
		}
		if len(frames) > 0 {
			onFrames(frames)
		}
	}
}

// accepts reports whether a frame is for us and from a station. The socket also hears other hosts'
// frames in promiscuous mode, and those of a VLAN on top of the interface. Frames from our own
// address pass: only their seal tells a reflection from another radio with that address.
func (d device) accepts(from *unix.RawSockaddrLinklayer) bool {
	peer := wire.Addr(from.Addr[:])
	group := peer[0]&1 != 0
	return (from.Pkttype == unix.PACKET_HOST || from.Pkttype == unix.PACKET_BROADCAST) &&
		int(from.Ifindex) == d.index && !peer.IsZero() && !group
}
