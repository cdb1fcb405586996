package engine

import (
	"encoding/json"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// policy is the scheme that a node has learned, and its request for a newer one.
type policy struct {
	settings  schemes.Settings
	learned   bool // the settings are an AP's, and not the safe ones assumed meanwhile
	staleness time.Duration
	epoch     wire.Epoch // of the AP that told us
	aps       []knownAP  // the latest last
	live      bool       // the scheme has been told that this AP is in reach

	nonce wire.Nonce
	sent  clock.Time
	wait  time.Duration
	timer *clock.Timer
}

// policyCurrent reports whether the scheme is known to be that of the AP in reach.
// Until it is, the node asks before every read.
func (n *Node) policyCurrent() bool {
	route, connected := n.net.router.Route()
	return !connected || route.Epoch == n.policy.epoch
}

// askPolicy starts asking, unless a request is under way: while routes flap,
// one for each new route would add to the trouble.
func (n *Node) askPolicy() {
	p := &n.policy
	if n.policyCurrent() || p.timer.Pending() && n.clock.Since(p.sent) < maxPolicyWait {
		return
	}
	p.wait, p.sent, p.nonce = firstPolicyWait, n.clock.Now(), n.core.nonce()
	// After an AP restarts, everyone asks. The larger the crowd, and the further out, the more they spread.
	route, _ := n.net.router.Route()
	crowd := time.Duration(n.net.Crowd())
	spread := min(crowd*crowd*time.Duration(route.Hops)*policySpread, maxPolicyWait)
	p.timer.After(time.Duration(n.core.rand.Int64N(int64(1 + spread))))
}

// hurryPolicy ends the wait for our turn to ask, since a read has come.
func (n *Node) hurryPolicy() {
	if p := &n.policy; p.timer.Pending() && p.wait == firstPolicyWait {
		p.timer.After(0)
	}
}

func (n *Node) sendPolicyRequest() {
	p := &n.policy
	if n.policyCurrent() {
		p.timer.Stop()
		return
	}
	if p.wait == firstPolicyWait {
		p.sent = n.clock.Now()
	}
	n.net.sendUpstream(&wire.PolicyRequest{Nonce: p.nonce})
	if name := n.core.cfg.Name; name != "" {
		n.net.sendUpstream(&wire.Introduction{Name: name})
	}
	p.timer.After(p.wait + time.Duration(n.net.Crowd())*p.wait/8)
	p.wait = min(2*p.wait, maxPolicyWait)
}

func (n *Node) handlePolicy(claim *wire.Policy) {
	p := &n.policy
	if claim.Nonce != p.nonce || !p.timer.Pending() {
		return
	}
	verified, ok := seal.Verify(n.verifier, claim)
	if !ok {
		return
	}
	m := verified.Value()
	n.anchor(cache.Anchor{Stamp: m.Stamp, Sent: p.sent})
	settings, err := schemes.ParseSettings(m.Settings)
	n.meetAP(m, settings)
	if err != nil || settings != p.settings || !p.learned {
		n.core.Emit(SchemeChanged{settings.Scheme, err})
	}
	if err != nil || settings != p.settings {
		n.adopt(settings)
	}
	p.learned = err == nil
	p.epoch, p.nonce = m.Stamp.Epoch, n.core.nonce()
	p.timer.Stop()
	n.askPolicy() // the route may have moved to another AP meanwhile
	n.notifyScheme()
	n.saveState()
}

// adopt starts a scheme in place of the last, and drops the copies that rest on a revoked key.
func (n *Node) adopt(s schemes.Settings) {
	n.policy.live = false
	if n.scheme != nil {
		// Even if it was not live: a report of the new AP may have set it to work.
		n.scheme.Connected(false)
	}
	n.policy.settings, n.policy.staleness = s, s.Staleness()
	n.scheme = schemes.NewNode(s, schemeHost{n})
	n.cache.SetPolicy(s.CachePolicy())
	n.dropAll(n.cache.Sorted(func(e *cache.Entry) bool { return e.Signer != nil && n.revoked(e.Signer.Name) }))
}

func (n *Node) notifyScheme() {
	if live := n.connected() && n.policyCurrent(); live != n.policy.live {
		n.policy.live = live
		n.scheme.Connected(live)
	}
}

// state is what a node remembers besides its cache.
type state struct {
	Format   int              `json:"format"`
	Settings schemes.Settings `json:"settings"`
	Boot     cache.BootID     `json:"boot"`
	Anchors  cache.Anchors    `json:"anchors"`
	Assumed  bool             `json:"assumed,omitempty"` // no AP has named a scheme that this release knows
	APs      []knownAP        `json:"aps,omitempty"`
}

const stateFormat = 1

func (n *Node) saveState() {
	b, err := json.Marshal(state{stateFormat, n.policy.settings, n.bootID, n.anchors, !n.policy.learned, n.policy.aps})
	if err != nil {
		panic(err) // plain data always encodes
	}
	n.core.Emit(Save{b})
}

// restoreState starts from the defaults if b is unreadable: all of it is
// learned again from the first AP met.
func (n *Node) restoreState(b []byte) {
	n.policy.timer = n.clock.Timer(n.sendPolicyRequest)
	var s state
	if json.Unmarshal(b, &s) != nil || s.Format != stateFormat || s.Settings.Check() != nil {
		s = state{Settings: schemes.Defaults(), Assumed: true}
	}
	if s.Boot == n.bootID {
		n.anchors = s.Anchors
	}
	n.adopt(s.Settings)
	n.policy.learned, n.policy.aps = !s.Assumed, s.APs
}
