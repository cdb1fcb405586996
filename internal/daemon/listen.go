package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// listenAll opens every address or none. In a list, an address that the machine does not have yet
// is taken all the same, since a hotspot may come up after the daemon.
func listenAll(ctx context.Context, addresses []string, log *slog.Logger) ([]net.Listener, error) {
	var listeners []net.Listener
	for _, address := range addresses {
		ln, err := net.Listen("tcp", address)
		if errors.Is(err, syscall.EADDRNOTAVAIL) && len(addresses) > 1 {
			log.Warn("this machine does not have the address yet; it will be served once it does", "listen", address)
			ln, err = (&net.ListenConfig{Control: freeBind}).Listen(ctx, "tcp", address)
		}
		if err != nil {
			closeAll(listeners)
			return nil, err
		}
		listeners = append(listeners, ln)
	}
	return listeners, nil
}

// freeBind lets a socket of either family bind to an address that no interface has.
func freeBind(_, _ string, socket syscall.RawConn) error {
	var err error
	controlErr := socket.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
	return errors.Join(controlErr, err)
}

func closeAll(listeners []net.Listener) {
	for _, ln := range listeners {
		ln.Close()
	}
}

func addressesOf(listeners []net.Listener) string {
	addresses := make([]string, len(listeners))
	for i, ln := range listeners {
		addresses[i] = ln.Addr().String()
	}
	return strings.Join(addresses, ",")
}

// namesIn returns the hosts of addresses that have been listened on, in lower case.
func namesIn(addresses []string) (names []string) {
	for _, address := range addresses {
		host, _, _ := net.SplitHostPort(strings.ToLower(address)) // Listen has taken it
		names = append(names, host)
	}
	return names
}

// ownNames returns the names that this machine goes by, to a hotspot's DNS and to mDNS.
func ownNames() []string {
	name, err := os.Hostname()
	if err != nil || name == "" {
		return nil
	}
	name = strings.ToLower(strings.TrimSuffix(name, "."))
	short, _, _ := strings.Cut(name, ".")
	return []string{name, short, short + ".local"}
}
