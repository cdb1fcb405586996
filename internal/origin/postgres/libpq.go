package postgres

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/sys/unix"
)

// libpqOptions are the connection options that libpq acts on and pgx does not know.
// pgx would send them to the server as settings, and the server would refuse them.
type libpqOptions map[string]string

// libpqVariables names those options, each with its environment variable if it has one.
var libpqVariables = map[string]string{
	"hostaddr": "PGHOSTADDR", "fallback_application_name": "",
	"keepalives": "", "keepalives_idle": "", "keepalives_interval": "", "keepalives_count": "", "tcp_user_timeout": "",
	"ssl_min_protocol_version": "PGSSLMINPROTOCOLVERSION", "ssl_max_protocol_version": "PGSSLMAXPROTOCOLVERSION",

	// These change nothing here: only one host is the primary, and neither GSSAPI nor compression is used.
	"load_balance_hosts": "", "gsslib": "", "gssdelegation": "", "sslcompression": "",

	// See unsupported.
	"gssencmode": "PGGSSENCMODE", "requiressl": "", "sslcrl": "PGSSLCRL", "sslcrldir": "PGSSLCRLDIR",
	"requirepeer": "PGREQUIREPEER", "replication": "",
}

// unsupported options are refused, since most ask for a protection that would silently be missing.
var unsupported = []struct {
	name     string
	harmless []string
	advice   string
}{
	{"gssencmode", []string{"disable", "prefer"}, "GSSAPI cannot encrypt the connection; use sslmode"},
	{"requiressl", []string{"0"}, "use sslmode=require"},
	{"sslcrl", nil, "revocation lists are not checked"},
	{"sslcrldir", nil, "revocation lists are not checked"},
	{"requirepeer", nil, "the owner of a socket is not checked"},
	{"replication", []string{"0", "false", "no", "off"}, "an AP needs an ordinary connection"},
}

// takeOptions removes libpq's options from the settings for the server.
func takeOptions(settings map[string]string) libpqOptions {
	o := libpqOptions{}
	for name := range libpqVariables {
		o[name] = settings[name]
		delete(settings, name)
	}
	return o
}

// warnOfVariables names the variables that libpq would act on. They may be set for other
// programs, and an AP that has always ignored them must not now stop, or dial another server.
func warnOfVariables(log *slog.Logger) {
	for name, variable := range libpqVariables {
		if os.Getenv(variable) != "" {
			log.Warn("a variable for PostgreSQL is ignored; only the option in the URL counts", "variable", variable, "option", name)
		}
	}
}

// apply returns errors that begin with the option's name.
func (o libpqOptions) apply(c *pgconn.Config) error {
	for _, u := range unsupported {
		if o[u.name] != "" && !slices.Contains(u.harmless, o[u.name]) {
			return fmt.Errorf("%s is not supported: %s", u.name, u.advice)
		}
	}
	c.RuntimeParams["application_name"] = cmp.Or(c.RuntimeParams["application_name"], o["fallback_application_name"], "meshcache")
	return cmp.Or(setHostAddrs(c, o["hostaddr"]), o.setDialer(c), o.setTLSVersions(c))
}

func (o libpqOptions) setDialer(c *pgconn.Config) error {
	numbers := map[string]int{"keepalives": 1}
	for _, name := range []string{"keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "tcp_user_timeout"} {
		if o[name] == "" {
			continue
		}
		n, err := strconv.ParseUint(strings.TrimSpace(o[name]), 10, 31)
		if err != nil {
			return fmt.Errorf("%s takes a whole number", name)
		}
		numbers[name] = int(n)
	}
	dialer := net.Dialer{Timeout: c.ConnectTimeout, KeepAlive: -1, KeepAliveConfig: net.KeepAliveConfig{
		Enable:   numbers["keepalives"] != 0,
		Idle:     time.Duration(numbers["keepalives_idle"]) * time.Second,
		Interval: time.Duration(numbers["keepalives_interval"]) * time.Second,
		Count:    numbers["keepalives_count"],
	}}
	dialer.Control = func(network, _ string, socket syscall.RawConn) error {
		if network == "unix" || numbers["tcp_user_timeout"] == 0 {
			return nil
		}
		var setErr error
		err := socket.Control(func(fd uintptr) {
			setErr = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, numbers["tcp_user_timeout"])
		})
		return cmp.Or(err, setErr)
	}
	c.DialFunc = dialer.DialContext
	return nil
}

func (o libpqOptions) setTLSVersions(c *pgconn.Config) error {
	least, err := o.tlsVersion("ssl_min_protocol_version", tls.VersionTLS12)
	if err != nil {
		return err
	}
	most, err := o.tlsVersion("ssl_max_protocol_version", tls.VersionTLS13)
	if err != nil {
		return err
	}
	if most < least {
		return errors.New("ssl_max_protocol_version is below ssl_min_protocol_version")
	}
	for _, a := range attempts(c) {
		if a.TLSConfig != nil {
			a.TLSConfig.MinVersion, a.TLSConfig.MaxVersion = least, most
		}
	}
	return nil
}

func (o libpqOptions) tlsVersion(name string, byDefault uint16) (uint16, error) {
	version, known := map[string]uint16{
		"": byDefault, "tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13,
	}[strings.ToLower(o[name])]
	if !known {
		return 0, fmt.Errorf("%s takes TLSv1, TLSv1.1, TLSv1.2 or TLSv1.3", name)
	}
	return version, nil
}
