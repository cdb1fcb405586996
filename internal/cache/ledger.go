package cache

import (
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// MaxLedger bounds the changes that a ledger remembers.
const MaxLedger = 2 * wire.MaxChanges

// Ledger is a stretch of one AP's time over which a node knows of every change.
//
// Invariant: a copy that was current at some moment of the stretch, and whose
// key has not changed since, is current at its end. So one report makes a whole
// cache young again, without a visit to each entry.
type Ledger struct {
	epoch       wire.Epoch
	from, until time.Duration
	asOf        clock.Time // on our clock, not later than until
	changed     map[wire.KeyTag]time.Duration
}

// From returns the start of the stretch. Its Epoch is zero if there is none.
func (l *Ledger) From() wire.Stamp { return wire.Stamp{Epoch: l.epoch, At: l.from} }

// Until returns the end of the stretch.
func (l *Ledger) Until() wire.Stamp { return wire.Stamp{Epoch: l.epoch, At: l.until} }

// Len returns the number of changes remembered.
func (l *Ledger) Len() int { return len(l.changed) }

// Joins reports whether changes leave no gap after the stretch.
func (l *Ledger) Joins(changes seal.Changes) bool {
	ch, until := changes.Value()
	return until.Epoch == l.epoch && ch.Since <= l.until
}

// Cover extends the stretch. asOf is a time on our clock, no later than the changes' stamp.
// Before it forgets anything, it applies it to the entries of x.
func (l *Ledger) Cover(x *Index, changes seal.Changes, asOf clock.Time) {
	ch, until := changes.Value()
	if until.Epoch == l.epoch && until.At < l.from {
		return
	}
	if !l.Joins(changes) || len(l.changed)+len(ch.List) > MaxLedger {
		for e := range x.All() {
			l.Apply(e)
		}
		*l = Ledger{epoch: until.Epoch, from: ch.Since, asOf: Undated, changed: map[wire.KeyTag]time.Duration{}}
	}
	l.from, l.until, l.asOf = min(l.from, ch.Since), max(l.until, until.At), max(l.asOf, asOf)
	for _, c := range ch.List {
		l.changed[c.Key] = max(l.changed[c.Key], c.At)
	}
}

// Covers reports whether the next changes that join the stretch will speak for e.
// They never do for a proof with a lag, which a change before its stamp may have outdated.
// Nor do they for a snapshot of a folder, where an AP watches only the files that it has been asked for.
func (l *Ledger) Covers(e *Entry) bool {
	through := e.Current()
	scanned := e.listedIn != nil && e.listedIn.Scanned != 0
	return through.Epoch == l.epoch && through.At >= l.from && e.Lag == 0 && !e.Replaced && !scanned
}

// Apply brings e up to the end of the stretch, or marks it as replaced.
func (l *Ledger) Apply(e *Entry) {
	through := e.Current()
	if through.Epoch != l.epoch || e.Replaced {
		return
	}
	if at, ok := l.changed[wire.KeyTagOf(e.Key)]; ok && at > through.At {
		e.Replaced = true
	} else if l.Covers(e) && through.At < l.until {
		e.Through, e.AsOf = l.Until(), max(e.AsOf, l.asOf)
	}
}
