package radio

import (
	"encoding/binary"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	minBackoff = 100 * time.Microsecond
	maxBackoff = 5 * time.Millisecond
	// stallTime is how long an interface may refuse every frame before we drop
	// them. By then the protocol has sent newer ones.
	stallTime = 500 * time.Millisecond
)

// transmit sends the queue's frames until done is closed.
func (r *Radio) transmit(sock *socket, dev device, done <-chan struct{}) {
	w := writer{sock: sock, done: done}
	b := new(batch)
	to := unix.RawSockaddrLinklayer{
		Family:   unix.AF_PACKET,
		Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, wire.EtherType)),
		Ifindex:  int32(dev.index),
		Halen:    uint8(len(wire.Addr{})),
	}
	add := func(i int, f Frame) {
		copy(to.Addr[:], f.Peer[:])
		b.addrs[i] = to
		b.point(i, f.Payload)
	}
	for {
		select {
		case <-done:
			return
		case f := <-r.queue:
			add(0, f)
		}
		// Nothing else takes from the queue now, so these cannot block.
		n := min(1+len(r.queue), batchFrames)
		for i := 1; i < n; i++ {
			add(i, <-r.queue)
		}
		if lost, err := w.write(b.headers[:n]); lost > 0 {
			r.drops.Add(uint64(lost))
			r.log.Debug("frames were not sent", "count", lost, "err", err)
		}
		clear(b.vectors[:n]) // let go of the payloads
	}
}

type writer struct {
	sock    *socket
	done    <-chan struct{}
	refused time.Time // since when every frame has been refused; zero if not
}

// write sends messages in order. It returns how many it gave up on, and why.
func (w *writer) write(messages []mmsghdr) (lost int, cause error) {
	backoff := minBackoff
	for len(messages) > 0 {
		// A full socket buffer blocks. This fails only if the write will too.
		_ = w.sock.SetWriteDeadline(time.Now().Add(stallTime))
		n, err := mmsg(w.sock.raw.Write, unix.SYS_SENDMMSG, messages)
		switch {
		case err == nil:
			messages, backoff, w.refused = messages[n:], minBackoff, time.Time{}
		case errors.Is(err, os.ErrDeadlineExceeded):
			return lost + len(messages), err
		case errors.Is(err, unix.ENOBUFS) && w.patient():
			// The interface's queue is full, and nothing signals when it has room.
			select {
			case <-w.done:
				return lost + len(messages), err
			case <-time.After(backoff):
			}
			backoff = min(2*backoff, maxBackoff)
		default:
			messages, lost, cause = messages[1:], lost+1, err
		}
	}
	return lost, cause
}

// patient reports whether a refusal is worth waiting out. A stall is paid for
// once, and not again for each frame behind it.
func (w *writer) patient() bool {
	if w.refused.IsZero() {
		w.refused = time.Now()
	}
	return time.Since(w.refused) < stallTime
}
