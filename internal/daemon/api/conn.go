package api

import (
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// listener bounds the number of connections. The rest wait in the kernel's backlog.
type listener struct {
	net.Listener
	stall  time.Duration
	slots  chan struct{}
	closed <-chan struct{}
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case l.slots <- struct{}{}:
	case <-l.closed:
		return nil, net.ErrClosed
	}
	c, err := l.Listener.Accept()
	if err != nil {
		<-l.slots
		return nil, err
	}
	return &conn{Conn: c, stall: l.stall, release: sync.OnceFunc(func() { <-l.slots })}, nil
}

// conn drops a client that stops reading, but never one that is merely slow.
type conn struct {
	net.Conn
	stall   time.Duration
	release func()
}

func (c *conn) Write(p []byte) (int, error) {
	for sent := 0; ; {
		if err := c.SetWriteDeadline(time.Now().Add(c.stall)); err != nil {
			return sent, err
		}
		n, err := c.Conn.Write(p[sent:])
		sent += n
		if n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return sent, err
		}
	}
}

func (c *conn) Close() error {
	c.release()
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}
