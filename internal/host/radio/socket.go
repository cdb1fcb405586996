package radio

import (
	"net"
	"syscall"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/wire"
)

const (
	batchFrames = 64
	// socketBuffer rides out a pause of the reader. The kernel doubles it, and
	// takes the memory only as frames wait.
	socketBuffer = 2 << 20
)

// socket is a packet socket for which the kernel handles the Ethernet header.
type socket struct {
	*packet.Conn
	raw syscall.RawConn
}

func openSocket(dev device) (*socket, error) {
	conn, err := packet.Listen(&net.Interface{Index: dev.index, HardwareAddr: dev.Addr[:]}, packet.Datagram, wire.EtherType, nil)
	if err != nil {
		return nil, err
	}
	raw, err := conn.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			growBuffer(int(fd), unix.SO_RCVBUFFORCE, unix.SO_RCVBUF)
			growBuffer(int(fd), unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)
		})
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &socket{conn, raw}, nil
}

// growBuffer settles for the system's limit without CAP_NET_ADMIN. A small
// buffer costs only speed.
func growBuffer(fd, forced, limited int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, socketBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, limited, socketBuffer)
	}
}

// mmsghdr is the kernel's struct of that name. Go pads it as C does.
type mmsghdr struct {
	unix.Msghdr
	n uint32
}

// batch holds the arguments of recvmmsg or sendmmsg.
type batch struct {
	headers [batchFrames]mmsghdr
	addrs   [batchFrames]unix.RawSockaddrLinklayer
	vectors [batchFrames]unix.Iovec
}

// point makes message i refer to buf.
func (b *batch) point(i int, buf []byte) {
	b.vectors[i].Base = unsafe.SliceData(buf)
	b.vectors[i].SetLen(len(buf))
	b.headers[i].Msghdr = unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(&b.addrs[i])), Namelen: unix.SizeofSockaddrLinklayer,
		Iov: &b.vectors[i], Iovlen: 1,
	}
}

// mmsg makes the system call trap on headers, and returns how many it moved.
// wait is the RawConn's Read or Write, which parks until the socket is ready.
// The call itself never blocks, so the scheduler need not hand its processor to another thread.
func mmsg(wait func(func(fd uintptr) bool) error, trap uintptr, headers []mmsghdr) (int, error) {
	var n uintptr
	var errno syscall.Errno
	err := wait(func(fd uintptr) bool {
		for {
			n, _, errno = unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), 0, 0, 0)
			if errno != unix.EINTR {
				return errno != unix.EAGAIN
			}
		}
	})
	if err != nil {
		return 0, err
	}
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
