package backhaul

import (
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// maxMismatches bounds the table, and so the log lines that strangers can cause.
	maxMismatches = 16
	// mismatchLife outlasts the pause before a box dials again.
	mismatchLife = 2 * (lastRedial + handshakeTime)

	noApplicationProtocol = tls.AlertError(120) // RFC 7301
)

// mismatches are the boxes of another version, in words, with the time of each one's last attempt.
type mismatches map[string]time.Time

func (m mismatches) current() []string {
	maps.DeleteFunc(m, func(_ string, at time.Time) bool { return time.Since(at) > mismatchLife })
	return slices.Collect(maps.Keys(m))
}

// noteMismatch logs a box of another version once, however often it dials or is dialled.
func (n *Network) noteMismatch(box, detail string) {
	text := fmt.Sprintf("%s speaks %s: %s", box, status.AnotherVersion, detail)
	n.mu.Lock()
	defer n.mu.Unlock()
	known := n.mismatches.current()
	if !slices.Contains(known, text) {
		if len(known) == maxMismatches {
			return
		}
		n.log.Warn(text, "cure", status.VersionCure)
	}
	n.mismatches[text] = time.Now()
}

// inspectHello only looks. TLS itself then refuses the other version, with the alert that tells the dialler why.
func (n *Network) inspectHello(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	family, _, _ := strings.Cut(wire.BackhaulProtocol, "/")
	i := slices.IndexFunc(hello.SupportedProtos, func(p string) bool { return strings.HasPrefix(p, family+"/") })
	if i >= 0 && !slices.Contains(hello.SupportedProtos, wire.BackhaulProtocol) {
		host, _, _ := net.SplitHostPort(hello.Conn.RemoteAddr().String())
		detail := fmt.Sprintf("it offers %.40q, and this box %q", hello.SupportedProtos[i], wire.BackhaulProtocol)
		n.noteMismatch("the box at "+host, detail)
	}
	return nil, nil
}

// refusesOurVersion reports whether a listener sent that alert. crypto/tls exports only the text of those it receives.
func refusesOurVersion(err error) bool {
	remote, ok := errors.AsType[*net.OpError](err)
	return ok && remote.Err.Error() == noApplicationProtocol.Error()
}
