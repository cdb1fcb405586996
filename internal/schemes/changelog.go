package schemes

import (
	"maps"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// MaxLog bounds the changes that an AP remembers.
const MaxLog = 1 << 16

// ChangeLog is an AP's record of what changed when, by its own clock. Each
// change is dated no earlier than it took effect.
type ChangeLog struct {
	horizon time.Duration // every change after this is here
	changes []wire.Change // oldest first
	latest  map[wire.KeyTag]time.Duration
	writing map[wire.KeyTag]int
}

// NewChangeLog returns a log that starts at the beginning of an epoch.
func NewChangeLog() *ChangeLog {
	return &ChangeLog{latest: map[wire.KeyTag]time.Duration{}, writing: map[wire.KeyTag]int{}}
}

// Len returns the number of changes remembered.
func (l *ChangeLog) Len() int { return len(l.changes) }

// Add records a change. at must rise from call to call.
func (l *ChangeLog) Add(key string, at time.Duration) {
	if len(l.changes) == MaxLog {
		oldest := l.changes[0]
		l.horizon, l.changes = oldest.At, l.changes[1:]
		if l.latest[oldest.Key] == oldest.At {
			delete(l.latest, oldest.Key)
		}
	}
	tag := wire.KeyTagOf(key)
	l.changes, l.latest[tag] = append(l.changes, wire.Change{Key: tag, At: at}), at
}

// Begin records a write that may take effect at any moment until End. Readers
// can see it before its writer hears back, so meanwhile it is always listed.
func (l *ChangeLog) Begin(key string) { l.writing[wire.KeyTagOf(key)]++ }

// End follows Begin.
func (l *ChangeLog) End(key string) {
	tag := wire.KeyTagOf(key)
	l.writing[tag]--
	if l.writing[tag] == 0 {
		delete(l.writing, tag)
	}
}

// Lose says that anything may have changed up to at.
func (l *ChangeLog) Lose(at time.Duration) {
	l.horizon, l.changes = at, nil
	clear(l.latest)
}

// Unchanged returns how long key has gone without a change, as far as is known.
func (l *ChangeLog) Unchanged(key string, now time.Duration) time.Duration {
	return max(now-max(l.latest[wire.KeyTagOf(key)], l.horizon), 0)
}

// Since lists what has changed after since, for a statement stamped until. If
// that is more than limit items, or more than is known, it starts later. It
// returns nil if it cannot reach back even to until.
func (l *ChangeLog) Since(since, until time.Duration, limit int) *wire.Changes {
	ch := &wire.Changes{Since: max(min(since, until), l.horizon)}
	if len(l.writing) > limit {
		return nil
	}
	for _, tag := range slices.Sorted(maps.Keys(l.writing)) {
		ch.List = append(ch.List, wire.Change{Key: tag, At: until + time.Microsecond})
	}
	for _, c := range slices.Backward(l.changes) {
		if c.At <= ch.Since {
			break
		}
		if l.latest[c.Key] != c.At {
			continue
		}
		if len(ch.List) == limit {
			ch.Since = c.At
			break
		}
		ch.List = append(ch.List, c)
	}
	if ch.Since > until {
		return nil
	}
	return ch
}
