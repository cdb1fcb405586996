package engine_test

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

func maxAge(d time.Duration) fresh.Directives { return fresh.Directives{MaxAge: fresh.Within(d)} }

func TestAnOriginsLagCountsAsAge(t *testing.T) {
	everyScheme(t, func(r *rig) {
		nodes := r.chain(3)
		body := r.put("k", 100)
		r.DB.Lag = time.Minute
		for _, h := range nodes[1:] {
			if o := r.check(h.Get("k", maxAge(time.Hour)), body, ""); o.Age < time.Minute {
				r.t.Errorf("%s gives the age as %v", h.Name, o.Age)
			}
			r.refused(h.Get("k", maxAge(30*time.Second)), fresh.Origin)
			r.refused(h.Get("k", strong), fresh.Origin)
		}
		r.DB.Lag = 0
		if o := r.check(nodes[2].Get("k", strong), body, ""); o.Age > time.Second {
			r.t.Errorf("a current copy is %v old", o.Age)
		}
	})
}

func TestAStrongReadDoesNotFailAPlainOneBesideIt(t *testing.T) {
	r := newRig(t, 1, "onetrip")
	far := r.chain(2)[1]
	body := r.put("k", 100)
	r.DB.Lag = time.Minute
	var strict world.Outcome
	far.Read("k", strong, func(o world.Outcome) { strict = o })
	r.check(far.Get("k", fresh.Directives{}), body, fresh.AP)
	r.refused(strict, fresh.Origin)
}

func TestATTLEndsWithTheOriginsLifetime(t *testing.T) {
	r := newRig(t, 1, "fixed-ttl")
	far := r.chain(2)[1]
	v1 := r.put("k", 100)
	r.DB.Lag, r.DB.Lifetime = 20*time.Second, fresh.Within(30*time.Second)
	r.check(far.Get("k", fresh.Directives{}), v1, fresh.AP)
	v2 := r.put("k", 100)
	r.Run(8 * time.Second)
	r.check(far.Get("k", fresh.Directives{}), v1, fresh.Local)
	r.Run(3 * time.Second)
	r.check(far.Get("k", fresh.Directives{}), v2, fresh.AP)
}

func TestARelayGainsNothingByChangingALag(t *testing.T) {
	for hide, cause := range map[bool]fresh.Cause{false: fresh.Origin, true: fresh.Timeout} {
		m := newMesh(t, schemes.Defaults())
		n := m.chain(2)
		m.put("k", 10)
		m.DB.Lag = time.Minute
		m.alter(n[0], func(message wire.Message) {
			if req, ok := message.(*wire.Request); ok {
				req.MaxLag = wire.Forever
			} else if ack, ok := message.(*wire.Ack); ok && hide {
				ack.Proof.Lag = 0
			}
		})
		m.refused(n[1].Get("k", strong), cause)
		m.refused(n[1].Get("k", maxAge(time.Second)), cause)
	}
}
