package sniff

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	maxFrame = 1 << 16
	// socketBuffer rides out a slow terminal, as far as the system's limit allows.
	socketBuffer = 8 << 20
	// lookAround is how often a silent interface is checked for still being there.
	lookAround = 2 * time.Second
)

// Tap hears what an interface sends and receives.
type Tap struct {
	conn  *packet.Conn
	iface *net.Interface
}

// Listen opens a tap. It leaves the interface's settings alone.
func Listen(name string) (*Tap, error) {
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("cannot find the interface %q: %w", name, err)
	}
	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: 12, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: wire.EtherType, SkipFalse: 1},
		bpf.RetConstant{Val: maxFrame},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return nil, err
	}
	// A socket for our EtherType alone would not hear the frames that leave.
	conn, err := packet.Listen(iface, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: filter})
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("listening on %s takes root or CAP_NET_RAW: %w", name, err)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", name, err)
	}
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer) })
	}
	return &Tap{conn, iface}, nil
}

// Frames yields frames until ctx ends. It waits out an interface that is down.
func (t *Tap) Frames(ctx context.Context) Frames {
	return func(yield func(Frame, error) bool) {
		defer context.AfterFunc(ctx, func() { _ = t.conn.SetReadDeadline(time.Now()) })()
		buf := make([]byte, maxFrame)
		for t.conn.SetReadDeadline(time.Now().Add(lookAround)) == nil && ctx.Err() == nil {
			n, _, err := t.conn.ReadFrom(buf)
			if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, unix.ENETDOWN) {
				_, err = net.InterfaceByIndex(t.iface.Index)
				if err == nil {
					continue
				}
			}
			if err != nil {
				yield(Frame{}, fmt.Errorf("lost %s: %w", t.iface.Name, err))
				return
			}
			if f, ours := unwrap(buf[:n], layers.LinkTypeEthernet, time.Now(), n); ours && !yield(f, nil) {
				return
			}
		}
	}
}

// Close ends the tap, and returns how many frames came too fast for it.
func (t *Tap) Close() (missed int) {
	defer t.conn.Close()
	stats, err := t.conn.Stats()
	if err != nil {
		return 0
	}
	return int(stats.Drops)
}
