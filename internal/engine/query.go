package engine

import (
	"fmt"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/boot"
	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/fresh"
	"github.com/meshcache/meshcache/internal/wire"
)

// query asks the AP about one key for all the reads that wait on it.
//
// It has one request under way at a time. A strong read that begins after that
// was sent cannot share its answer, and is covered by the next.
type query struct {
	n      *node
	key    string
	reads  []*read
	nonces []wire.Nonce
	tries  int
	timer  *boot.Timer
}

func (n *node) ask(r *read) {
	q := n.queries[r.key]
	if q == nil {
		q = &query{n: n, key: r.key}
		q.timer = n.clock.Timer(q.send)
		// Not at once: reads that arrive together then share one request.
		q.timer.After(0)
		n.queries[r.key] = q
	}
	q.reads, r.place = append(q.reads, r), q
}

func (q *query) release(r *read) {
	if q.reads = slices.DeleteFunc(q.reads, func(other *read) bool { return other == r }); len(q.reads) == 0 {
		q.timer.Stop()
		q.n.forgetQuestions(q.nonces)
		delete(q.n.queries, q.key)
	}
}

func (q *query) send() {
	n := q.n
	req := &wire.Request{Key: q.key}
	if q.tries == 0 {
		q.admitPeers(req)
		n.scheme.Ask(req, n.copyOf(q.key))
	}
	wait := unicastWait + time.Duration(q.tries)*unicastWait/4
	if route, _ := n.net.router.Route(); req.Search != wire.Unicast {
		wait = broadcastWait + time.Duration(route.Hops)*hopWait
	}
	if len(q.nonces) == maxAttempts {
		n.forgetQuestions(q.nonces[:1])
		q.nonces = q.nonces[1:]
	}
	q.tries++
	q.nonces = append(q.nonces, n.pose(req, q.take))
	q.timer.After(wait)
}

// admitPeers lets a relay answer from its own copy, if every read allows that.
func (q *query) admitPeers(req *wire.Request) {
	limit := fresh.Unknown
	for _, r := range q.reads {
		age, ok := r.tolerance()
		if !ok || r.onlyAP {
			return
		}
		limit = min(limit, age)
	}
	req.Accept, req.MaxAge = wire.Recent, limit
}

func (q *query) take(ack *wire.Ack, e *cache.Entry) {
	n := q.n
	if e == nil {
		q.refused(ack.Refusal)
		return
	}
	validated := e.Nonce == ack.Nonce
	if own := n.copyOf(q.key); !validated && own != nil && !e.Supersedes(own) {
		e.Replaced = true // no better than the copy that we are asking about
	}
	n.learn(e)
	for _, r := range slices.Clone(q.reads) {
		if n.meets(r, e) {
			r.leave()
			r.validated = validated
			n.obtain(r, e, ack.Behind)
		}
	}
	if len(q.reads) == 0 {
		return
	}
	// This request has had its answer, but other paths may bring it again.
	if validated {
		q.tries = 0
		delete(n.questions, ack.Nonce)
	}
	if ack.Nonce == q.nonces[len(q.nonces)-1] {
		q.timer.After(0)
	}
}

func (q *query) refused(why *wire.Refusal) {
	cause := fresh.Origin
	if why.Busy {
		cause = fresh.Overloaded
	}
	for _, r := range slices.Clone(q.reads) {
		q.n.giveUp(r, cause, fmt.Sprintf("the AP cannot vouch for the item: %q", why.Reason))
	}
}
