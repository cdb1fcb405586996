package servertest

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

// Etcd is a cluster.
type Etcd []*Member

// Member is one server of a cluster.
type Member struct {
	*server
	data    string
	Address string
	Client  *clientv3.Client // talks to this member alone
}

// StartEtcd starts an empty cluster. If secure is set, the flags must give the
// members a certificate that it accepts.
func StartEtcd(t testing.TB, members int, secure *tls.Config, flags ...string) Etcd {
	t.Helper()
	program, err := exec.LookPath("etcd")
	if err != nil {
		testenv.Missing(t, "etcd is not installed (Debian: etcd-server)")
	}
	dir, addresses, scheme := shortTempDir(t), freeAddresses(t, 2*members), "http://"
	if secure != nil {
		scheme = "https://"
	}
	var peers []string
	for i, address := range addresses[members:] {
		peers = append(peers, fmt.Sprintf("m%d=http://%s", i, address))
	}
	var cluster Etcd
	for i, address := range addresses[:members] {
		name, peer, _ := strings.Cut(peers[i], "=")
		m := &Member{data: filepath.Join(dir, name), Address: address, server: newServer(t, dir, name, syscall.SIGKILL, append([]string{
			program, "--name", name, "--data-dir", filepath.Join(dir, name), "--pre-vote",
			"--listen-client-urls", scheme + address, "--advertise-client-urls", scheme + address,
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
			"--initial-cluster", strings.Join(peers, ","), "--initial-cluster-token", dir,
		}, flags...)...)}
		m.launch()
		m.Client, err = clientv3.New(clientv3.Config{
			Endpoints: []string{address}, TLS: secure, Logger: zap.NewNop(),
			DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{
				Backoff: backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1, MaxDelay: time.Second}, MinConnectTimeout: waitTimeout,
			})},
		})
		must(t, err)
		t.Cleanup(func() { m.Client.Close() })
		cluster = append(cluster, m)
	}
	cluster.Start()
	return cluster
}

// Start runs the members that are stopped, and waits until all know a leader.
func (e Etcd) Start() {
	for _, m := range e {
		if !m.running() {
			m.launch()
		}
	}
	for _, m := range e {
		m.await(func() error {
			_, err := m.leads()
			return err
		})
	}
}

// Kill ends every member.
func (e Etcd) Kill() {
	for _, m := range e {
		m.Kill()
	}
}

// URL returns the address of a prefix in the cluster.
func (e Etcd) URL(prefix string) string {
	var addresses []string
	for _, m := range e {
		addresses = append(addresses, m.Address)
	}
	return "etcd://" + strings.Join(addresses, ",") + "/" + prefix
}

// Leader waits until one of the running members leads, and returns it.
func (e Etcd) Leader() *Member {
	for began := time.Now(); time.Since(began) < waitTimeout; time.Sleep(10 * time.Millisecond) {
		for _, m := range e {
			if leads, _ := m.leads(); leads {
				return m
			}
		}
	}
	e[0].t.Fatal("etcd elected no leader")
	return nil
}

func (m *Member) leads() (bool, error) {
	if !m.running() {
		return false, errors.New("not running")
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	s, err := m.Client.Status(ctx, m.Address)
	if err != nil {
		return false, err
	}
	if s.Leader == 0 {
		return false, errors.New("no leader")
	}
	return s.Leader == s.Header.MemberId, nil
}

// Backup kills a member and copies its files. restore kills it and puts them back.
func (m *Member) Backup() (restore func()) {
	m.Kill()
	backup := m.t.TempDir()
	must(m.t, os.CopyFS(backup, os.DirFS(m.data)))
	return func() {
		m.Kill()
		must(m.t, os.RemoveAll(m.data))
		must(m.t, os.CopyFS(m.data, os.DirFS(backup)))
	}
}

// Freeze stops a member with its connections open, as a cut cable would, until thaw.
func (m *Member) Freeze() (thaw func()) {
	must(m.t, m.process.Signal(syscall.SIGSTOP))
	return func() { must(m.t, m.process.Signal(syscall.SIGCONT)) }
}
