package postgres

import (
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/origin/servertest"
)

func TestLibpqOptions(t *testing.T) {
	t.Parallel()
	server := servertest.StartPostgres(t)
	port, cert := server.ServeTLS("db.invalid")
	name := server.NewDatabase(t)
	at := func(hosts, options string) string {
		return fmt.Sprintf("postgres://ap:%s@%s/%s?port=%s&%s", servertest.Password, hosts, name, port, options)
	}
	verified := "hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert=" + cert

	conn, err := open(t, at("db.invalid", verified+"&keepalives=1&keepalives_idle=31&keepalives_interval=7&keepalives_count=3&tcp_user_timeout=9000"+
		"&ssl_min_protocol_version=TLSv1.2&ssl_max_protocol_version=TLSv1.2&fallback_application_name=field"+
		"&gssencmode=disable&sslcompression=0&load_balance_hosts=random&channel_binding=require&options=-c%20search_path%3Dapp")).reads.Acquire(t.Context())
	must(t, err)
	defer conn.Release()
	secure := conn.Conn().PgConn().Conn().(*tls.Conn)
	if version, program := secure.ConnectionState().Version, conn.Conn().PgConn().ParameterStatus("application_name"); version != tls.VersionTLS12 || program != "field" {
		t.Errorf("%s connects by %s", program, tls.VersionName(version))
	}
	if !isDirect(conn.Conn()) {
		t.Error("the server was taken for a pooler")
	}
	socket, err := secure.NetConn().(*net.TCPConn).SyscallConn()
	must(t, err)
	must(t, socket.Control(func(fd uintptr) {
		for option, want := range map[int]int{unix.TCP_KEEPIDLE: 31, unix.TCP_KEEPINTVL: 7, unix.TCP_KEEPCNT: 3, unix.TCP_USER_TIMEOUT: 9000} {
			if got, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, option); err != nil || got != want {
				t.Errorf("TCP option %d is %d, want %d: %v", option, got, want, err)
			}
		}
	}))

	for _, url := range []string{
		at("", "hostaddr=127.0.0.1&sslmode=require"),
		at("one.invalid,two.invalid", "hostaddr=127.0.0.1,127.0.0.1"),
		server.URL(name) + "&keepalives_idle=30&tcp_user_timeout=9000",
	} {
		servertest.WantItem(t, open(t, url), "k", nil)
	}

	for options, cause := range map[string]string{
		"hostaddr=db.invalid":              "IP addresses",
		"hostaddr=127.0.0.1,127.0.0.1":     "one address for each host",
		"keepalives_idle=1m":               "keepalives_idle takes a whole number",
		"ssl_min_protocol_version=1.2":     "TLSv1.2",
		"ssl_max_protocol_version=TLSv1.1": "below",
		"gssencmode=require":               "gssencmode is not supported",
		"sslcrl=revoked.pem":               "sslcrl is not supported",
		"pgbouncer=true":                   `unrecognized configuration parameter "pgbouncer"`,
		"statement_timeout=soon":           "statement_timeout",
		"options=--nonsense":               "nonsense",
		"require_auth=md5":                 "require_auth",
		"sslrootcert=system":               "certificate",
		"host=other.invalid&" + verified:   "other.invalid",
	} {
		refused(t, at("db.invalid", "hostaddr=127.0.0.1&"+options), cause)
	}
}

func FuzzOptions(f *testing.F) {
	f.Add("a,b", "127.0.0.1,::1", "30", "TLSv1.3")
	f.Add("", "127.0.0.1", "-1", "")
	f.Fuzz(func(t *testing.T, hosts, addrs, number, version string) {
		if strings.Trim(hosts, "ab,") != "" {
			t.Skip()
		}
		config, _, err := parseURL("postgres://" + hosts + "/db")
		if err != nil {
			t.Skip()
		}
		options := libpqOptions{"hostaddr": addrs, "keepalives_idle": number, "ssl_min_protocol_version": version}
		if options.apply(&config.ConnConfig.Config) != nil {
			return
		}
		if first, _, _ := strings.Cut(addrs, ","); first != "" && config.ConnConfig.Host != first {
			t.Errorf("dials %q, not %q", config.ConnConfig.Host, first)
		}
	})
}
