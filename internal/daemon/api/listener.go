package api

import (
	"bufio"
	"container/list"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"
)

const (
	// maxRefusals bounds the connections that are being told why they are refused. More are just closed.
	maxRefusals = 256
	refusalTime = time.Second
)

// listener bounds the number of connections. A new one takes the place of the one that has been
// idle longest, or else is refused: left in the kernel's backlog, its client would hang.
type listener struct {
	net.Listener
	stall    time.Duration
	slots    chan struct{}
	refusals chan struct{}

	mu   sync.Mutex
	idle list.List // of *conn
}

func newListener(ln net.Listener, lim limits) *listener {
	return &listener{Listener: ln, stall: lim.stall, slots: make(chan struct{}, lim.conns), refusals: make(chan struct{}, maxRefusals)}
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		c, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		switch {
		case take(l.slots) || l.closeIdle() && take(l.slots):
			return &conn{Conn: c, stall: l.stall, release: sync.OnceFunc(func() { <-l.slots })}, nil
		case take(l.refusals):
			go l.refuse(c)
		default:
			c.Close()
		}
	}
}

// take reports whether there was a free slot.
func take(slots chan<- struct{}) bool {
	select {
	case slots <- struct{}{}:
		return true
	default:
		return false
	}
}

func (l *listener) setIdle(c *conn, idle bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if c.idle != nil {
		l.idle.Remove(c.idle)
		c.idle = nil
	}
	if idle {
		c.idle = l.idle.PushBack(c)
	}
}

func (l *listener) closeIdle() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	oldest := l.idle.Front()
	if oldest == nil {
		return false
	}
	c := l.idle.Remove(oldest).(*conn)
	c.idle = nil
	c.Close()
	return true
}

// refuse waits for the request, since a client may drop an answer that comes before it.
func (l *listener) refuse(c net.Conn) {
	defer func() { <-l.refusals }()
	defer c.Close()
	if c.SetDeadline(time.Now().Add(refusalTime)) != nil {
		return
	}
	request, err := http.ReadRequest(bufio.NewReader(io.LimitReader(c, maxHeader)))
	if err != nil {
		return
	}
	header := http.Header{}
	text := overloaded(header, fmt.Sprintf("%d connections are open already", cap(l.slots)))
	answer := http.Response{
		StatusCode: http.StatusServiceUnavailable, ProtoMajor: 1, ProtoMinor: 1, Request: request,
		Header: header, ContentLength: int64(len(text)), Body: io.NopCloser(strings.NewReader(text)),
	}
	if answer.Write(c) == nil && request.ContentLength != 0 {
		_, _ = io.Copy(io.Discard, c) // closing on unread bytes would reset the connection, answer and all
	}
}
