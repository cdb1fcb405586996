package api

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
)

// Watcher is a Backend that can wait for a change. With any other, Prefer: wait is ignored.
type Watcher interface {
	// Watch returns nil once key may differ from known in its hash or its absence, even if the
	// change came before the call. It also returns nil once it can no longer tell, as when the
	// route is lost. Its only error is that of ctx.
	Watch(ctx context.Context, key string, known item.Meta) error
	// AwaitContact returns nil at once, unless there is no route and no neighbour. Then it waits for a frame.
	AwaitContact(ctx context.Context) error
}

// ageSlack covers the rounding of ages, and their allowance for the drift of clocks over MaxWait.
const ageSlack = time.Second

// waiter is a request that is held until its item changes.
type waiter struct {
	h       *handler
	watcher Watcher
	from    source
	asked   fresh.Directives
	known   tagList

	got     reading    // the latest read
	began   time.Time  // when that began
	beganAt clock.Time // the same on the boot clock, by which ages run
	current bool       // it gave a copy that was current, and no fallback
}

// waitOf returns how long a request is to wait for a change, or 0.
func waitOf(r *http.Request, asked fresh.Directives) time.Duration {
	if r.Header["If-None-Match"] == nil || asked.OnlyIfCached {
		return 0
	}
	return preferredWait(r.Header["Prefer"])
}

// firstRead returns what a request's first read asks for. Some schemes hold a plain read until the
// AP's next report, which would blind a waiter for that long, so there it asks the AP itself.
// Other schemes are left to decide: they may front a site, which would be asked for every wait.
func (h *handler) firstRead(r *http.Request, key string, asked fresh.Directives) fresh.Directives {
	if waitOf(r, asked) == 0 || h.Admin != nil {
		return asked
	}
	want := h.Settings().directives(key, asked)
	if want != (fresh.Directives{StaleIfError: want.StaleIfError}) {
		return asked
	}
	s, err := h.Backend.Status(r.Context())
	if err != nil || mayFrontSite(s.Scheme) {
		return asked
	}
	want.MaxAge = reload.MaxAge
	return want
}

// mayFrontSite holds for a scheme that needs no word of changes, and for one that is not known.
func mayFrontSite(scheme string) bool {
	return !slices.Contains(schemes.Names(), scheme) || schemes.Settings{Scheme: scheme}.CheckTracking(schemes.TracksNothing) == nil
}

// awaitChange holds a request with Prefer: wait for as long as its client would learn nothing new.
// It takes the request's first read, which began at start, and returns the one to answer with.
func (h *handler) awaitChange(
	w http.ResponseWriter, r *http.Request, got reading, from source, asked fresh.Directives, start time.Time,
) (reading, time.Time) {
	watcher, canWatch := h.Backend.(Watcher)
	limit := waitOf(r, asked)
	if !canWatch || limit == 0 {
		return got, start
	}
	wt := waiter{
		h: h, watcher: watcher, from: from, asked: asked, known: parseTags(r.Header["If-None-Match"]),
		got: got, began: start, beganAt: bootclock.Now().Add(-time.Since(start)), current: got.isCurrent(),
	}
	if wt.hasNoNews() {
		if !take(h.gates.waiters.running) {
			wt.fail(h.gates.waiters.full())
			return wt.got, start
		}
		defer h.gates.waiters.leave()
		wt.wait(r.Context(), start.Add(limit))
	}
	w.Header().Set("Preference-Applied", "wait="+strconv.Itoa(int(limit.Seconds())))
	return wt.got, wt.began
}

func (r reading) isCurrent() bool { return r.err == nil && !r.Stale }

// hasNoNews counts a failure that time may cure, so that a client out of coverage does not spin.
func (wt *waiter) hasNoNews() bool {
	if wt.got.err == nil {
		return wt.known.matches(wt.got.Meta)
	}
	return isOutOfReach(wt.got.err)
}

// wait leaves the answer in wt.got. The deadline ends no read: a new body is worth its time.
func (wt *waiter) wait(ctx context.Context, deadline time.Time) {
	waiting, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	defer context.AfterFunc(wt.h.serving, cancel)()
	for wt.hasNoNews() && time.Now().Before(deadline) {
		wt.closeBody() // an open body would keep an evicted copy on the disk
		err := wt.pause(waiting)
		switch {
		case ctx.Err() != nil:
			wt.fail(ctx.Err())
		case wt.h.serving.Err() != nil:
			wt.fail(ErrStopping)
		case err != nil:
			wt.readAtDeadline(ctx)
			return
		default:
			wt.readNewest(ctx)
		}
	}
}

// pause returns nil when another read is worth trying.
func (wt *waiter) pause(ctx context.Context) error {
	if wt.current {
		return wt.watcher.Watch(ctx, wt.got.key, wt.got.Meta)
	}
	if err := wt.watcher.AwaitContact(ctx); err != nil {
		return err
	}
	select {
	case <-time.After(wt.h.retry):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// readNewest goes past every cached copy. It asks as a reload does, since tile servers forbid no-cache.
func (wt *waiter) readNewest(ctx context.Context) {
	wt.read(ctx, reload)
	wt.current = wt.got.isCurrent()
	// The request itself may accept what a reload does not, or refuse what it falls back on.
	if !wt.current && ctx.Err() == nil {
		wt.read(ctx, wt.asked)
	}
}

// readAtDeadline spends no airtime on a copy that has met the request once. It only learns its age.
func (wt *waiter) readAtDeadline(ctx context.Context) {
	want := wt.asked
	if wt.current && wt.got.Age != fresh.Unknown {
		want = fresh.Directives{MaxAge: fresh.Within(wt.got.Age + bootclock.Now().Sub(wt.beganAt) + ageSlack)}
	}
	wt.read(ctx, want)
}

func (wt *waiter) read(ctx context.Context, want fresh.Directives) {
	wt.closeBody()
	wt.began, wt.beganAt = time.Now(), bootclock.Now()
	wt.got = wt.from(ctx, wish{Directives: want})
}

func (wt *waiter) fail(err error) {
	wt.closeBody()
	wt.got = reading{key: wt.got.key, err: err}
}

func (wt *waiter) closeBody() {
	if wt.got.body != nil {
		wt.got.body.Close()
		wt.got.body = nil
	}
}
