package outbox

import (
	"cmp"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// A write is submitted again and again until its receipt comes. That also tells the AP the way to its body.
	leastResubmit, mostResubmit = time.Second, 8 * time.Second
	mostDeferred                = time.Minute // once the AP has put it off
	// maxSubmitted bounds the logs that are submitted at once.
	maxSubmitted = 32
)

func (b *Box) deliverSoon() {
	if len(b.logs) > 0 {
		b.deliveryTimer.Within(0)
	}
}

// head returns the first write of a log that has no receipt, or nil.
func (b *Box) head(log []*write) *write {
	if i := slices.IndexFunc(log, func(w *write) bool { return w.own == nil || !w.own.State.Finished() }); i >= 0 {
		return log[i]
	}
	return nil
}

// isNext reports whether no write that is here must have its receipt before w.
func (b *Box) isNext(w *write) bool {
	header := b.header(w)
	after := header.After()
	return after == nil || b.find(*after) == nil || b.settles(*after)
}

// deliver submits the first write of each log, the smallest first.
func (b *Box) deliver() {
	var heads []*write
	for _, id := range b.logIDs() {
		if w := b.head(b.logs[id]); w != nil && w.whole() && b.host.Obstacle(w.Key) == "" && b.isNext(w) {
			heads = append(heads, w)
		}
	}
	// One that the AP keeps putting off must not keep the others from their turn.
	slices.SortStableFunc(heads, func(a, b *write) int {
		return cmp.Or(cmp.Compare(a.deferredAt, b.deferredAt), cmp.Compare(a.Root.Span, b.Root.Span))
	})
	now := b.Clock.Now()
	for _, w := range heads[:min(len(heads), maxSubmitted)] {
		if now >= w.retry.Next() {
			m := b.submission(w)
			// What has been carried may have come by another courier too.
			m.Pushed = !w.submitted && w.own != nil && w.own.State != status.WriteCarried && m.Write.Root.Span > 0
			w.submitted = true
			w.retry.Use(now)
			b.host.Submit(m)
		}
		b.deliveryTimer.Within(w.retry.Next().Sub(now))
	}
}

// header returns w as it is to be sent. One of our own has yet to be signed.
func (b *Box) header(w *write) wire.Write {
	if w.own != nil {
		return b.writer.header(w)
	}
	return w.Write
}

func (b *Box) submission(w *write) *wire.Submit {
	m := &wire.Submit{Write: b.header(w), Carried: w.own == nil}
	if w.own != nil {
		b.host.Device().SignWrite(&m.Write)
	}
	m.Before = b.before(&m.Write)
	return m
}

func (b *Box) handleDeferred(m *wire.Deferred) {
	w := b.find(m.Write)
	if w == nil {
		return
	}
	w.deferredAt, w.retry.Most = b.Clock.Now(), mostDeferred
	if w.own != nil && w.own.deferral != m.Reason {
		w.own.deferral = m.Reason
		b.host.Report(w.ownID(), nil)
	}
}
