package web

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

const (
	// A cache that is refreshing an item gives the old copy once, so one old answer shows nothing.
	oldAnswersBeforeHold = 2
	firstHold            = time.Minute
	maxHoldDoublings     = 20
)

// freshness is what an answer and the redirects before it say of its age. It is not
// kept across a restart, after which each item is revalidated.
type freshness struct {
	sent  clock.Time    // when the request was sent
	asked time.Duration // the limit on age that it named
	delay time.Duration // until the answer began

	age       time.Duration // the greatest Age on the way
	remaining time.Duration // from sent until the first of them expires; negative if one already had
	maxHold   time.Duration // the shortest lifetime on the way, or 0 if one forbids stale use

	oldAnswers int // how many in a row, up to this one, came expired or older than was asked for
}

func newFreshness(sent clock.Time, asked time.Duration) freshness {
	return freshness{sent: sent, asked: asked, remaining: fresh.Unknown, maxHold: fresh.Unknown}
}

// limit takes in the lifetime of one answer on the way, and its age.
func (f *freshness) limit(lifetime, age time.Duration) {
	f.remaining, f.maxHold = min(f.remaining, lifetime-age), min(f.maxHold, lifetime)
}

// lifetime returns the lag up to which the answer may be reused.
func (f freshness) lifetime() time.Duration { return f.age + f.remaining }

func (f freshness) cameOld() bool { return f.age > 0 && (f.remaining <= 0 || f.age > f.asked) }

// held reports whether asking again is pointless for now, because a cache before the site keeps
// giving an old copy. The copy keeps its true age, so a reader's limit may still refuse it.
func (f freshness) held(now clock.Time, lag, maxLag time.Duration) bool {
	if f.oldAnswers < oldAnswersBeforeHold {
		return false
	}
	hold := firstHold << min(f.oldAnswers-oldAnswersBeforeHold, maxHoldDoublings)
	return now.Sub(f.sent) < min(hold, f.maxHold, maxLag) && (lag <= maxLag || f.asked <= maxLag)
}
