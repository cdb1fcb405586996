package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

// fleet is a chain with an AP at each end, on one database. Each AP has a node
// beside it, and its own stream of writes. Both nodes read both streams.
type fleet struct {
	t          testing.TB
	aps, nodes [2]bedtest.Node
	streams    [2]stream
	readAt     [2]atomic.Pointer[time.Time] // when each node's last good read began
	stop       func()
}

// stream writes the numbers from 1 to one key, and each to a key of its own.
type stream struct {
	key          string
	acknowledged atomic.Int64
}

func (s *stream) keyOf(n int64) string { return fmt.Sprint(s.key, "/", n) }

func newFleet(t testing.TB, db database) *fleet {
	t.Helper()
	m, f := bedtest.New(t, wifi), &fleet{t: t}
	for i, name := range []string{"west", "east"} {
		f.streams[i].key = name
		f.aps[i] = db.startAP(t, m, name+"-ap", hop(3*i))
		f.nodes[i] = m.Start(testbed.Spec{Name: name, At: hop(1 + i)})
	}
	for i, n := range f.nodes {
		n.Await(testbed.Via(f.aps[i].Node))
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	f.stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(f.stop)
	for i := range 2 {
		running.Go(func() { f.write(ctx, f.aps[i].Node, &f.streams[i]) })
		running.Go(func() { f.read(ctx, i, &f.streams[0]) })
		running.Go(func() { f.read(ctx, i, &f.streams[1]) })
	}
	f.awaitWrites(0, 1)
	f.awaitReads()
	return f
}

// tick paces a stream of requests, and reports whether it should go on.
func tick(ctx context.Context) bool {
	time.Sleep(testbed.PollInterval)
	return ctx.Err() == nil
}

func (f *fleet) write(ctx context.Context, ap *testbed.Node, s *stream) {
	for tick(ctx) {
		n := s.acknowledged.Load() + 1
		if body := fmt.Append(nil, n); ap.Put(ctx, s.keyOf(n), body) == nil && ap.Put(ctx, s.key, body) == nil {
			s.acknowledged.Store(n)
		}
	}
}

func (f *fleet) read(ctx context.Context, node int, s *stream) {
	for tick(ctx) {
		least, began := s.acknowledged.Load(), time.Now()
		a, err := f.nodes[node].Node.Get(ctx, s.key, noCache)
		n, _ := strconv.ParseInt(string(a.Body), 10, 64)
		switch {
		case err != nil, a.Code == http.StatusGatewayTimeout, a.Code == http.StatusNotFound && least == 0:
		case a.Code != http.StatusOK || n < least:
			f.t.Errorf("%s read %s after write %d was acknowledged, and got %d: %v", f.nodes[node].Name(), s.key, least, n, a)
			return
		default:
			f.readAt[node].Store(&began)
		}
	}
}

// awaitReads waits until a strong read that begins from now on succeeds on each node.
func (f *fleet) awaitReads() {
	f.t.Helper()
	now := time.Now()
	for i, n := range f.nodes {
		bedtest.Eventually(f.t, "strong reads on "+n.Name(), func() bool {
			began := f.readAt[i].Load()
			return began != nil && began.After(now)
		})
	}
}

func (f *fleet) awaitWrites(aps ...int) {
	f.t.Helper()
	for _, i := range aps {
		s := &f.streams[i]
		goal := s.acknowledged.Load() + 5
		bedtest.Eventually(f.t, "writes through "+f.aps[i].Name(), func() bool { return s.acknowledged.Load() >= goal })
	}
}

// audit ends the load, and looks for each acknowledged write through the other AP.
func (f *fleet) audit() {
	f.t.Helper()
	f.awaitWrites(0, 1)
	f.awaitReads()
	f.stop()
	for i, ap := range f.aps {
		s := &f.streams[1-i]
		for n := range s.acknowledged.Load() {
			wantCurrent(f.t, ap, s.keyOf(n+1), fmt.Append(nil, n+1))
		}
		servertest.WantNoPassword(f.t, ap.Log())
	}
}

// A fault breaks something, and returns once there is a way to read again. mend
// then puts back what is missing.
type fault func(*fleet) (mend func())

func killAP(f *fleet) func() {
	f.aps[0].Kill()
	return func() {
		f.awaitWrites(1)
		f.awaitReads()
		f.aps[0].Start()
		f.nodes[0].Await(testbed.Connected)
	}
}

func restartPostgres(server *servertest.Postgres, end func()) fault {
	return func(f *fleet) func() {
		end()
		for _, n := range f.nodes {
			wantCode(f.t, n.Get("west", noCache), http.StatusGatewayTimeout)
		}
		server.Start()
		return func() {}
	}
}

// killLeader leaves a way only once the others have elected a new one.
func killLeader(members servertest.Etcd) fault {
	return func(*fleet) func() {
		members.Leader().Kill()
		members.Leader()
		return members.Start
	}
}

func (f *fleet) survive(faults ...fault) {
	f.t.Helper()
	for _, fault := range faults {
		mend := fault(f)
		f.awaitReads()
		f.awaitWrites(1)
		mend()
		f.awaitWrites(0, 1)
	}
	f.audit()
}

func TestTwoAPsOnPostgres(t *testing.T) {
	t.Parallel()
	db, server := onPostgres(t)
	newFleet(t, db).survive(restartPostgres(server, server.Stop), restartPostgres(server, server.Kill), killAP)
}

func TestTwoAPsOnEtcd(t *testing.T) {
	t.Parallel()
	db, members := onEtcd(t)
	newFleet(t, db).survive(killLeader(members), killAP)
}

// BenchmarkResume reports the seconds from there being a way again until strong
// reads succeed on both nodes, and the same from the fault itself.
func BenchmarkResume(b *testing.B) {
	measure := func(b *testing.B, db database, fault fault) {
		var sum, worst, outage time.Duration
		for b.Loop() {
			f := newFleet(b, db)
			broken := time.Now()
			mend := fault(f)
			way := time.Now()
			f.awaitReads()
			took := time.Since(way)
			sum, worst, outage = sum+took, max(worst, took), max(outage, time.Since(broken))
			mend()
			f.audit()
			for _, n := range append(f.aps[:], f.nodes[:]...) {
				n.Kill()
			}
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(sum.Seconds()/float64(b.N), "mean-s")
		b.ReportMetric(worst.Seconds(), "worst-s")
		b.ReportMetric(outage.Seconds(), "worst-outage-s")
	}
	b.Run("KillAP", func(b *testing.B) {
		db, _ := onPostgres(b)
		measure(b, db, killAP)
	})
	b.Run("RestartPostgres", func(b *testing.B) {
		db, server := onPostgres(b)
		measure(b, db, restartPostgres(server, server.Stop))
	})
	b.Run("KillEtcdLeader", func(b *testing.B) {
		db, members := onEtcd(b)
		measure(b, db, killLeader(members))
	})
}
