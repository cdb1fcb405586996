package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

const lease = 10 * time.Second

var leasing = schemes.Settings{Scheme: "onetrip", Lease: lease}

// leased returns a node that has just been given a lease on "k", and that read.
func leased(t *testing.T) (*mesh, *world.Host, world.Outcome) {
	m := newMesh(t, leasing)
	n := m.chain(2)[1]
	body := m.hold("k")
	return m, n, m.read(n, "k", body, fresh.AP, 1)
}

func (m *mesh) wantWrite(key string, wait time.Duration) []byte {
	m.t.Helper()
	began := m.Now()
	body := m.put(key, 10)
	if got := m.Since(began); (got - wait).Abs() > 100*time.Millisecond {
		m.t.Fatalf("the write took %v, want %v", got, wait)
	}
	return body
}

func TestStrongReadsAreLocalForOneLeaseFromTheRequest(t *testing.T) {
	m, n, first := leased(t)
	m.Run(lease - time.Second)
	m.hush()
	m.check(n.Get("k", strong), first.Body, fresh.Local)
	m.wantSaid(0, "  request")

	m.RunUntil(first.Began.Add(lease))
	m.ap.Disk.Delay = func() time.Duration { return 400 * time.Millisecond }
	slow := m.read(n, "k", first.Body, fresh.Local, 1)
	m.RunUntil(slow.Began.Add(lease))
	m.read(n, "k", first.Body, fresh.Local, 1)
}

func TestAWriteWaitsOutTheLeasesOnItsKeyAlone(t *testing.T) {
	m, n, _ := leased(t)
	m.Run(lease / 4)
	m.wantWrite("other", 0)
	m.read(n, "k", m.wantWrite("k", lease*3/4), fresh.AP, 1)
}

func TestReadersCannotHoldAWriteBackForLong(t *testing.T) {
	m, n, first := leased(t)
	relay, written := m.Hosts[1], false
	m.DB.Write("k", []byte("new"), func(item.Meta, error) { written = true })
	for m.Since(first.Began) < lease+time.Second {
		m.Run(lease / 20)
		for _, h := range []*world.Host{n, relay} {
			if o := h.Get("k", strong); o.Meta.Hash != m.DB.At("k", o.Began).Hash && o.Meta.Hash != m.DB.Current("k").Hash {
				t.Fatalf("%s read %+v", h.Name, o)
			}
		}
	}
	if !written {
		t.Error("the write is still waiting")
	}
}

func TestALeaseCoversAnAbsence(t *testing.T) {
	m, n, _ := leased(t)
	if o := n.Get("new", strong); !o.Meta.Absent {
		t.Fatalf("got %+v", o)
	}
	m.read(n, "new", m.wantWrite("new", lease), fresh.AP, 1)
}

func TestARestartedAPWaitsOutTheLeasesThatItForgot(t *testing.T) {
	for _, next := range []schemes.Settings{leasing, {Scheme: "onetrip", Lease: time.Second}, onetrip, mts} {
		t.Run(next.Scheme+" "+next.Lease.String(), func(t *testing.T) {
			m, n, _ := leased(t)
			m.restartAP(next)
			body := m.wantWrite("k", lease)
			m.wantWrite("other", 0)
			m.check(n.Get("k", strong), body, fresh.AP)
		})
	}
}
