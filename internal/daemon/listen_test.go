package daemon

import (
	"errors"
	"log/slog"
	"net"
	"syscall"
	"testing"
)

func TestListenOnSeveralAddresses(t *testing.T) {
	const loopback, hotspot = "127.0.0.1:0", "192.0.2.1:0" // the second is for documentation, and on no machine
	log := slog.New(slog.DiscardHandler)
	listeners, err := listenAll(t.Context(), []string{loopback, hotspot}, log)
	if err != nil || len(listeners) != 2 {
		t.Fatalf("with an address that is yet to come: %v, %v", listeners, err)
	}
	defer closeAll(listeners)
	if _, err := listenAll(t.Context(), []string{hotspot}, log); !errors.Is(err, syscall.EADDRNOTAVAIL) {
		t.Errorf("with that address alone: %v", err)
	}
	taken := listeners[0].Addr().(*net.TCPAddr).String()
	if _, err := listenAll(t.Context(), []string{loopback, taken}, log); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("with an address that is taken: %v", err)
	}
}
