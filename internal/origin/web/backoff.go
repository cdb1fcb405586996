package web

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
)

const (
	firstPause = time.Second
	maxPause   = time.Minute
	// maxDialPause is short, since an uplink may return at any moment and an attempt costs the site nothing.
	maxDialPause  = 8 * time.Second
	maxRetryAfter = time.Hour // of a Retry-After

	// So many keys failing in a row show that the fault is the site's. Refusals take more,
	// since object stores give 403 for each tile that they lack.
	siteFailureThreshold = 5
	siteRefusalThreshold = 50
)

// fault says what a failure shows about the rest of the site.
type fault uint8

const (
	itemFault   fault = iota // nothing
	refused                  // 401 or 403
	broken                   // 5xx, or an answer that stopped
	overloaded               // it asks to be left alone
	unreachable              // there was no connection
)

// failure is an error with its fault. Any other error is an itemFault.
type failure struct {
	error
	fault      fault
	retryAfter time.Duration
}

func (f failure) Unwrap() error { return f.error }

func failureOf(err error) failure {
	f, _ := errors.AsType[failure](err)
	f.error = err
	return f
}

// statusFailure leaves out the site's own words, which nobody has vetted.
func statusFailure(resp *http.Response) failure {
	code := resp.StatusCode
	f := failure{error: fmt.Errorf("the upstream site answered %d %s", code, http.StatusText(code)), retryAfter: retryAfter(resp.Header)}
	switch {
	case code == http.StatusTooManyRequests || code == http.StatusServiceUnavailable || f.retryAfter > 0:
		f.fault = overloaded
	case code >= http.StatusInternalServerError:
		f.fault = broken
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		f.fault = refused
	}
	return f
}

// backoff holds requests back from a site that fails. One broken key does not keep the others from being fetched.
type backoff struct {
	mu                 sync.Mutex
	site               pause
	keys               *lru.Table[string, pause]
	failures, refusals int // keys in a row
}

type pause struct {
	cause  error
	length time.Duration
	until  clock.Time
}

func newBackoff() *backoff { return &backoff{keys: lru.New[string, pause](maxFlights, nil)} }

// check returns how long key must yet be left alone, and an error that says why.
func (b *backoff) check(key string, now clock.Time) (time.Duration, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	p, _ := b.keys.Peek(key)
	if b.site.until > p.until {
		p = b.site
	}
	if now >= p.until {
		return 0, nil
	}
	left := p.until.Sub(now)
	return left, fmt.Errorf("%w; it is left alone for %v more", p.cause, left.Truncate(time.Second)+time.Second)
}

func (b *backoff) succeeded(key string, now clock.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.keys.Remove(key)
	b.failures, b.refusals = 0, 0
	if now >= b.site.until {
		b.site = pause{}
	}
}

// failed reports whether the fault is the site's or the uplink's.
func (b *backoff) failed(key string, f failure, now clock.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if f.fault == unreachable {
		b.site = b.site.extend(f, maxDialPause, now)
		return true
	}
	p, again := b.keys.Peek(key)
	b.keys.Add(key, p.extend(f, maxPause, now))
	switch {
	case f.fault == itemFault:
		b.failures, b.refusals = 0, 0
	case f.fault == refused && !again:
		b.failures, b.refusals = 0, b.refusals+1
	case !again:
		b.failures++
	}
	wholeSite := f.fault == overloaded || b.failures >= siteFailureThreshold || b.refusals >= siteRefusalThreshold
	if wholeSite {
		b.site = b.site.extend(f, maxPause, now)
	}
	return wholeSite || f.fault == broken
}

// extend doubles a pause that has run out. Requests that fail side by side count once.
func (p pause) extend(f failure, longest time.Duration, now clock.Time) pause {
	if now >= p.until {
		p.length = min(max(2*p.length, firstPause), longest)
	}
	return pause{f.error, p.length, max(p.until, now.Add(max(p.length, min(f.retryAfter, maxRetryAfter))))}
}
