package testbed

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"syscall"
)

// proxy carries connections from a port on the host's loopback into a namespace.
type proxy struct {
	listener net.Listener
	dial     func() (net.Conn, error)
}

func newProxy(dial func() (net.Conn, error)) (*proxy, error) {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &proxy{listener, dial}
	go p.serve()
	return p, nil
}

func (p *proxy) serve() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		go p.carry(client)
	}
}

// carry lasts as long as the daemon's side does, so no connection outlives it.
func (p *proxy) carry(client net.Conn) {
	defer client.Close()
	daemon, err := p.dial()
	if err != nil {
		if !errors.Is(err, syscall.ECONNREFUSED) && !errors.Is(err, net.ErrClosed) {
			slog.Warn("the testbed cannot reach a daemon", "port", p.listener.Addr(), "err", err)
		}
		return
	}
	defer daemon.Close()
	go func() {
		_, _ = io.Copy(daemon, client)
		_ = daemon.(*net.TCPConn).CloseWrite()
	}()
	_, _ = io.Copy(client, daemon)
}

func (p *proxy) close() { p.listener.Close() }
