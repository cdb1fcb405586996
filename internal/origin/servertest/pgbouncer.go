package servertest

import (
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

// PgBouncer is a pooler before a Postgres, on a Unix socket beside the server's.
type PgBouncer struct {
	*server
	dir, port string
}

// StartPgBouncer starts a pooler for all the server's databases. settings are lines of pgbouncer.ini.
func (p *Postgres) StartPgBouncer(t testing.TB, settings ...string) *PgBouncer {
	t.Helper()
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer")
	}
	if err != nil {
		testenv.Missing(t, "PgBouncer is not installed (Debian: pgbouncer)")
	}
	p.poolers++
	port := strconv.Itoa(6431 + p.poolers) // it only names the socket
	users := p.writeFile("users", fmt.Appendf(nil, "%q %q\n", "ap", Password))
	ini := p.writeFile(port+".ini", fmt.Appendf(nil, `[databases]
* = host=%s port=%s
[pgbouncer]
unix_socket_dir = %[1]s
listen_port = %[3]s
auth_type = scram-sha-256
auth_file = %s
%s
`, p.dir, p.port, port, users, strings.Join(settings, "\n")))
	b := &PgBouncer{newServer(t, p.dir, "pgbouncer"+port, syscall.SIGKILL, program, ini), p.dir, port}
	b.user = p.user
	b.Start()
	return b
}

// Start runs a stopped pooler, and waits until it listens.
func (b *PgBouncer) Start() {
	b.t.Helper()
	b.launch()
	b.await(func() error {
		conn, err := net.Dial("unix", filepath.Join(b.dir, ".s.PGSQL."+b.port))
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

// URL returns how the role "ap" reaches a database through the pooler.
func (b *PgBouncer) URL(database string) string {
	return fmt.Sprintf("postgres://ap:%s@/%s?host=%s&port=%s", Password, database, b.dir, b.port)
}
