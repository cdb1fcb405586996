package testbed

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"syscall"
)

// proxy joins each connection that listener accepts to one that dial makes, until listener is closed.
func proxy(listener net.Listener, dial func() (net.Conn, error)) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		go carry(client, dial)
	}
}

// carry lasts as long as the daemon's side does, so no connection outlives it.
func carry(client net.Conn, dial func() (net.Conn, error)) {
	defer client.Close()
	daemon, err := dial()
	if err != nil {
		if !errors.Is(err, syscall.ECONNREFUSED) && !errors.Is(err, net.ErrClosed) {
			slog.Warn("the testbed cannot reach a daemon", "port", client.LocalAddr(), "err", err)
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
