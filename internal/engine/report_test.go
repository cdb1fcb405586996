package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	interval = 10 * time.Second
	apIR     = `^ap > \*  IR`
)

var (
	mts    = schemes.Settings{Scheme: "mts", IRInterval: interval, IRWindow: 3}
	mtsUIR = schemes.Settings{Scheme: "mts-uir", IRInterval: interval, IRWindow: 3}
	async  = schemes.Settings{Scheme: "async", Heartbeat: interval}
)

func everyReporter(t *testing.T, test func(*testing.T, schemes.Settings)) {
	for _, s := range []schemes.Settings{mts, mtsUIR, async} {
		t.Run(s.Scheme, func(t *testing.T) { test(t, s) })
	}
}

func TestReportsGoDownTheTreeAndLeavesAreSilent(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		m := newMesh(t, s)
		n := m.chain(3)
		leaf := m.node(200, 200)
		m.settle(leaf)
		body := m.hold("k", n[2], leaf)
		m.awaitSaid(apIR)
		m.wantSaid(1, `^n1 > \*  IR`)
		m.wantSaid(1, `^n2 > \*  IR`)
		m.wantSaid(3, `  IR`)
		m.Run(time.Minute)
		m.read(n[2], "k", body, fresh.Local, 0)
		m.read(leaf, "k", body, fresh.Local, 0)
	})
}

func TestPastTheHopLimitANodeAsksAtOnce(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		s.IRHops = 2
		m := newMesh(t, s)
		n := m.chain(3)
		body := m.hold("k", n[2])
		m.awaitSaid(apIR)
		m.wantSaid(2, `  IR`)
		if o := m.read(n[2], "k", body, fresh.Local, 1); took(o) > time.Second {
			t.Errorf("it waited %v for a report that cannot come", took(o))
		}
		body = m.hold("other", n[1])
		m.read(n[1], "other", body, fresh.Local, 0)
	})
}

func TestAReportLongerThanAFrame(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		m := newMeshOn(t, medium.Config{BitRate: 11e6}, s)
		n := m.chain(1)[0]
		kept := m.hold("kept", n)
		m.hold("changed", n)
		m.hush()
		body := m.put("changed", 10)
		for i := range 600 {
			m.put(fmt.Sprint(i), 1)
		}
		m.Run(time.Second / 2)
		m.check(n.Get("kept", byScheme), kept, fresh.Local)
		m.wantSaid(0, "  (request|cache_update)")
		if m.count(`^ap > \*  fragment`) < 3 {
			t.Fatalf("the report was not sent in pieces: %q", m.said)
		}
		m.read(n, "changed", body, fresh.AP, 1)
	})
}

func TestAChangeThatNoReportHasRoomForIsNotMissed(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		m := newMesh(t, s)
		n := m.chain(1)[0]
		m.hold("k", n)
		body := m.put("k", 10)
		for i := range wire.MaxChanges + 1 {
			m.put(fmt.Sprint(i), 1)
		}
		m.Run(time.Second / 2)
		m.check(n.Get("k", byScheme), body, fresh.AP)
	})
}

func TestARestartedAPsReportsDoNotVouchForOlderCopies(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		m := newMesh(t, s)
		n := m.chain(2)[1]
		kept := m.hold("kept", n)
		m.hold("changed", n)
		m.deafTo(n, wire.KindIR, wire.KindUIR)
		body := m.put("changed", 10)
		m.restartAP(s)
		m.lose = nil
		m.Run(time.Minute)
		m.check(n.Get("changed", byScheme), body, fresh.AP)
		m.check(n.Get("kept", byScheme), kept, fresh.Local)
		m.read(n, "kept", kept, fresh.Local, 0)
	})
}

func TestAnAPWhoseDatabaseIsDownReportsNothing(t *testing.T) {
	everyReporter(t, func(t *testing.T, s schemes.Settings) {
		m := newMesh(t, s)
		n := m.chain(1)[0]
		m.hold("k", n)
		m.DB.Down = true
		m.hush()
		m.Run(2 * interval)
		m.wantSaid(0, "  U?IR")
		m.refused(n.Get("k", byScheme), fresh.Origin)
	})
}

func TestAChangeIsListedForOneWindow(t *testing.T) {
	m := newMesh(t, mts)
	m.chain(1)
	m.put("k", 1)
	m.hush()
	m.Run(6 * interval)
	m.wantSaid(mts.IRWindow, apIR+" changes=1")
	m.wantSaid(6-mts.IRWindow, apIR+" changes=0")
}

func TestLostReportsAndLongAbsence(t *testing.T) {
	for lost := range mts.IRWindow + 2 {
		t.Run(fmt.Sprint(lost, " lost"), func(t *testing.T) {
			m := newMesh(t, mts)
			n := m.chain(1)[0]
			kept := m.hold("kept", n)
			m.hold("changed", n)
			m.awaitSaid(apIR)
			body := m.put("changed", 10)
			m.deafTo(n, wire.KindIR)
			m.Run(time.Duration(lost) * interval)
			m.lose = nil
			m.awaitSaid(apIR)
			m.read(n, "changed", body, fresh.AP, 1)
			m.read(n, "kept", kept, fresh.Local, lost/mts.IRWindow)
		})
	}
}

func TestAReadWhoseReportIsLostAsks(t *testing.T) {
	m := newMesh(t, mts)
	n := m.chain(1)[0]
	m.hold("k", n)
	body := m.put("k", 10)
	m.deafTo(n, wire.KindIR)
	if o := m.read(n, "k", body, fresh.AP, 1); took(o) < interval || took(o) > interval+2*time.Second {
		t.Errorf("the read took %v", took(o))
	}
}

func TestAReportThatWasHeldBackServesNoRead(t *testing.T) {
	m := newMesh(t, mts)
	n := m.chain(1)[0]
	m.hold("k", n)
	m.Outbound = func(h *world.Host, s engine.Send) {
		if s.Kind == wire.KindIR {
			m.After(4*time.Second, func() { h.Transmit(s) })
		} else {
			h.Transmit(s)
		}
	}
	m.awaitSaid(apIR)
	body := m.put("k", 10)
	m.Run(3 * time.Second)
	if o := m.read(n, "k", body, fresh.AP, 1); took(o) > 2*time.Second {
		t.Errorf("the report never came: the read took %v", took(o))
	}
}

func TestAUIRCountsOnlyAfterItsIR(t *testing.T) {
	m := newMesh(t, mtsUIR)
	n := m.chain(1)[0]
	kept := m.hold("kept", n)
	m.hold("changed", n)
	m.awaitSaid(apIR)
	if o := m.read(n, "kept", kept, fresh.Local, 0); took(o) > interval/5 {
		t.Errorf("a hit waited %v", took(o))
	}
	// After the last UIR, so that only the IR lists it.
	m.Run(interval * 7 / 10)
	body := m.put("changed", 10)
	m.deafTo(n, wire.KindIR)
	m.awaitSaid(apIR)
	m.read(n, "changed", body, fresh.AP, 1)
	m.wantSaid(1, "UIR changes=0")
}

// Real timers fire late, so w intervals are a little longer than w·L.
func TestALateReportLeavesNoGap(t *testing.T) {
	s := mts
	s.IRWindow = 1
	m := newMesh(t, s)
	n := m.chain(1)[0]
	body := m.hold("k", n)
	m.awaitSaid(apIR)
	m.After(interval-200*time.Millisecond, func() { m.ap.Suspend(200 * time.Millisecond) })
	m.read(n, "k", body, fresh.Local, 0)
}
