package servertest

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

// Password is that of the role "ap". Tests look for it where it must not be.
const Password = "hunter2-swordfish"

// nobody runs the server when the test is root, which PostgreSQL refuses to be.
const nobody = 65534

// Postgres is a server on a Unix socket, which every network namespace can reach.
type Postgres struct {
	*server
	dir       string
	port      string
	databases int
	poolers   int
}

// StartPostgres starts an empty server.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if path, err := exec.LookPath("initdb"); err == nil {
		found = append(found, path)
	}
	if len(found) == 0 {
		testenv.Missing(t, "PostgreSQL is not installed (Debian: postgresql)")
	}
	initdb, dir := found[len(found)-1], shortTempDir(t)
	data := filepath.Join(dir, "data")
	p := &Postgres{dir: dir, port: "5432", server: newServer(t, dir, "postgres", syscall.SIGQUIT,
		filepath.Join(filepath.Dir(initdb), "postgres"), "-D", data, "-k", dir, "-c", "listen_addresses=", "-c", "shared_buffers=32MB",
		"-c", "fsync=off", // the process is killed, never the machine
	)}
	if os.Geteuid() == 0 {
		if err := os.Chown(dir, nobody, nobody); err != nil {
			testenv.Missing(t, "PostgreSQL does not run as root, and there is no other user here: "+err.Error())
		}
		p.user = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	cmd := exec.Command(initdb, "-D", data, "-U", "admin", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
	cmd.Dir, cmd.SysProcAttr = "/", &syscall.SysProcAttr{Credential: p.user}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, out)
	}
	must(t, os.WriteFile(filepath.Join(data, "pg_hba.conf"), []byte("local all admin trust\nlocal all all scram-sha-256\nhost all all 127.0.0.1/32 scram-sha-256\n"), 0o600))
	p.Start()
	p.Exec(t, "postgres", "CREATE ROLE ap LOGIN PASSWORD '"+Password+"'")
	return p
}

// Start runs a stopped server, and waits until it answers.
func (p *Postgres) Start() {
	p.t.Helper()
	p.launch()
	p.await(func() error {
		conn, err := pgx.Connect(context.Background(), p.AdminURL("postgres"))
		if err != nil {
			return err
		}
		return conn.Close(context.Background())
	})
}

// Stop shuts the server down cleanly.
func (p *Postgres) Stop() { p.end(syscall.SIGINT) }

// ServeTLS restarts the server on a port of 127.0.0.1 too, with a certificate for a host name.
// It returns the port, and the file of the certificate, which is its own authority.
func (p *Postgres) ServeTLS(host string) (port, certFile string) {
	p.t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(p.t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: host}, DNSNames: []string{host}, NotAfter: time.Now().Add(time.Hour)}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(p.t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(p.t, err)
	certFile = p.writeFile("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}))
	keyFile := p.writeFile("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))

	p.Stop()
	_, p.port, _ = net.SplitHostPort(freeAddresses(p.t, 1)[0])
	p.command = append(p.command, "-h", "127.0.0.1", "-p", p.port, "-l", "-c", "ssl_cert_file="+certFile, "-c", "ssl_key_file="+keyFile)
	p.Start()
	return p.port, certFile
}

// writeFile makes a file that only the server's user can read, and returns its path.
func (p *Postgres) writeFile(name string, data []byte) string {
	path := filepath.Join(p.dir, name)
	must(p.t, os.WriteFile(path, data, 0o600))
	if p.user != nil {
		must(p.t, os.Chown(path, nobody, nobody))
	}
	return path
}

// DataDir returns the server's data directory.
func (p *Postgres) DataDir() string { return filepath.Join(p.dir, "data") }

// NewDatabase makes an empty database that "ap" owns, and returns its name.
func (p *Postgres) NewDatabase(t testing.TB) string {
	t.Helper()
	p.databases++
	name := fmt.Sprint("db", p.databases)
	p.Exec(t, "postgres", "CREATE DATABASE "+name+" OWNER ap")
	return name
}

// URL returns how the role "ap" reaches a database.
func (p *Postgres) URL(database string) string { return p.url("ap:"+Password, database) }

// AdminURL returns how the superuser does.
func (p *Postgres) AdminURL(database string) string { return p.url("admin", database) }

func (p *Postgres) url(user, database string) string {
	return fmt.Sprintf("postgres://%s@/%s?host=%s&port=%s", user, database, p.dir, p.port)
}

// Exec runs SQL as the superuser, on a connection of its own.
func (p *Postgres) Exec(t testing.TB, database, sql string) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), p.AdminURL(database))
	must(t, err)
	defer conn.Close(t.Context())
	_, err = conn.Exec(t.Context(), sql)
	must(t, err)
}
