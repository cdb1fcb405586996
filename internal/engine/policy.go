package engine

import (
	"crypto/ed25519"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// policy asks each run of an AP for its scheme and its databases, and runs that scheme.
type policy struct {
	net      *network
	copies   *copies
	host     policyHost
	verifier seal.Verifier

	settings  schemes.Settings
	scheme    schemes.Node
	staleness time.Duration
	learned   bool       // the settings are an AP's, and not the safe ones assumed meanwhile
	epoch     wire.Epoch // of the AP that answered last
	live      bool       // the scheme has been told that its AP is in reach
	standing             // with that AP

	nonce    wire.Nonce
	sent     clock.Time // when that first went,
	repeated clock.Time // and last
	wait     time.Duration
	timer    *clock.Timer

	lastForgery clock.Time // when a signature last failed; zero if none has
}

func newPolicy(net *network, c *copies, ap ed25519.PublicKey, host policyHost) *policy {
	p := &policy{net: net, copies: c, host: host}
	p.verifier = seal.Verifier{Root: ap, Revoked: func(name string) bool { return p.settings.Revokes(name) }, Rejected: p.noteForgery}
	p.timer, p.objectTimer, p.verdictTimer = net.clock.Timer(p.send), net.clock.Timer(p.object), net.clock.Timer(p.refuse)
	c.stored = func(e *cache.Entry, newBody bool) { p.scheme.Stored(e, newBody) }
	return p
}

// restore starts the scheme of an earlier run.
func (p *policy) restore(settings []byte, learned bool) {
	s, err := schemes.ParseSettings(settings)
	p.adopt(s)
	p.learned = learned && err == nil
}

func (p *policy) noteForgery() {
	p.net.count.drops["signature"]++
	p.lastForgery = max(p.net.clock.Now(), 1)
}

// forgedWithin reports whether a signature has failed in the last d.
func (p *policy) forgedWithin(d time.Duration) bool {
	return p.lastForgery != 0 && p.net.clock.Since(p.lastForgery) < d
}

// current reports whether the policy is known to be that of the AP in reach.
// Until it is, the node asks before every read.
func (p *policy) current() bool {
	route, connected := p.net.router.Route()
	return !connected || route.Epoch == p.epoch
}

// judge asks the scheme about e, and holds it to the staleness that it declares.
func (p *policy) judge(e *cache.Entry, began clock.Time) schemes.Verdict {
	if e == nil || e.Replaced || !p.current() {
		return schemes.Verdict{}
	}
	v := p.scheme.Judge(e, began)
	v.Serve = v.Serve && e.Age(began) <= p.staleness
	return v
}

// routeChanged starts asking. If a request is under way, that is given its time: while routes
// flap, one for each new route would add to the trouble.
func (p *policy) routeChanged() {
	defer p.notifyScheme()
	if p.current() {
		return
	}
	if left := maxPolicyWait - p.net.clock.Since(p.sent); p.timer.Pending() && left > 0 {
		p.timer.Within(left)
		return
	}
	p.wait, p.sent, p.nonce = firstPolicyWait, p.net.clock.Now(), p.net.nonce()
	// After an AP restarts, everyone asks. The larger the crowd, and the further out, the more they spread.
	route, _ := p.net.router.Route()
	crowd := time.Duration(p.net.Crowd())
	spread := min(crowd*crowd*time.Duration(route.Hops)*policySpread, maxPolicyWait)
	p.timer.After(time.Duration(p.net.rand.Int64N(int64(1 + spread))))
}

// hurry ends the wait to ask, or to ask again, since a read has come.
func (p *policy) hurry() {
	if p.timer.Pending() && (p.wait == firstPolicyWait || p.net.clock.Since(p.repeated) > 2*firstPolicyWait) {
		p.timer.After(0)
	}
}

func (p *policy) send() {
	if p.current() {
		return
	}
	if p.wait == firstPolicyWait {
		p.sent = p.net.clock.Now()
	}
	p.repeated = p.net.clock.Now()
	p.net.sendUpstream(&wire.PolicyRequest{Nonce: p.nonce})
	p.timer.After(p.wait + time.Duration(p.net.Crowd())*p.wait/8)
	p.wait = min(2*p.wait, maxPolicyWait)
}

func (p *policy) handle(claim *wire.Policy) {
	if claim.Nonce != p.nonce || !p.timer.Pending() {
		return
	}
	verified, ok := seal.Verify(p.verifier, claim)
	if !ok {
		return
	}
	m := verified.Value()
	p.copies.anchor(cache.Anchor{Stamp: m.Stamp, Sent: p.sent})
	p.epoch, p.nonce = m.Stamp.Epoch, p.net.nonce()
	p.timer.Stop()
	changed := p.meet(m.Lineages)
	if !p.stranger() {
		p.learn(m.Settings)
	}
	// The route has moved to another AP meanwhile, or leads to another than it says, as it may for a while.
	if !p.current() {
		p.sent = p.net.clock.Now()
		p.timer.After(p.wait / 8)
	}
	p.notifyScheme()
	p.host.save()
	p.host.followingChanged()
	if changed {
		p.host.standingChanged()
	}
}

func (p *policy) learn(encoded []byte) {
	settings, err := schemes.ParseSettings(encoded)
	p.compareSettings(settings)
	if err != nil || settings != p.settings || !p.learned {
		p.net.Emit(SchemeChanged{settings.Scheme, err})
	}
	if err != nil || settings != p.settings {
		p.adopt(settings)
	}
	p.learned = err == nil
}

// adopt starts a scheme in place of the last, and drops the copies that rest on a revoked key.
func (p *policy) adopt(s schemes.Settings) {
	p.live = false
	if p.scheme != nil {
		// Even if it was not live: a report of the new AP may have set it to work.
		p.scheme.Connected(false)
	}
	p.settings, p.staleness = s, s.Staleness()
	p.scheme = p.host.newScheme(s)
	p.copies.SetPolicy(s.CachePolicy())
	for _, e := range p.copies.Sorted(func(e *cache.Entry) bool { return e.Signer != nil && s.Revokes(e.Signer.Name) }) {
		p.copies.Remove(e.Key)
	}
}

func (p *policy) notifyScheme() {
	if live := p.net.connected() && p.current() && !p.stranger(); live != p.live {
		p.live = live
		p.scheme.Connected(live)
	}
}
