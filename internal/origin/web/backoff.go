package web

import (
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/lru"
)

const (
	firstPause    = time.Second
	maxPause      = time.Minute
	maxRetryAfter = time.Hour // of a Retry-After
	// siteFailureThreshold is how many failures in a row show that the fault is the site's, not a key's.
	siteFailureThreshold = 5
)

// backoff holds requests back from a site that is overloaded or broken. One
// broken key does not keep the others from being fetched.
type backoff struct {
	mu       sync.Mutex
	site     pause
	keys     *lru.Table[string, pause]
	failures int
}

type pause struct {
	status int
	length time.Duration
	until  clock.Time
}

func newBackoff() *backoff { return &backoff{keys: lru.New[string, pause](maxFlights, nil)} }

func (b *backoff) check(key string, now clock.Time) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	p, _ := b.keys.Peek(key)
	if b.site.until > p.until {
		p = b.site
	}
	if now < p.until {
		return fmt.Errorf("%w; it is left alone for %v more", statusError(p.status), p.until.Sub(now).Truncate(time.Second)+time.Second)
	}
	return nil
}

// observe takes the status of an answer, and reports whether it is a failure of the site.
func (b *backoff) observe(key string, status int, retryAfter time.Duration, now clock.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if status != http.StatusTooManyRequests && status < http.StatusInternalServerError {
		b.keys.Remove(key)
		b.failures = 0
		if now >= b.site.until {
			b.site = pause{}
		}
		return false
	}
	p, again := b.keys.Peek(key)
	b.keys.Add(key, p.extend(status, retryAfter, now))
	if !again {
		b.failures++
	}
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable || retryAfter > 0 || b.failures >= siteFailureThreshold {
		b.site = b.site.extend(status, retryAfter, now)
	}
	return true
}

// extend doubles a pause that has run out. Requests that fail side by side count once.
func (p pause) extend(status int, retryAfter time.Duration, now clock.Time) pause {
	if now >= p.until {
		p.length = min(max(2*p.length, firstPause), maxPause)
	}
	return pause{status, p.length, max(p.until, now.Add(max(p.length, min(retryAfter, maxRetryAfter))))}
}

// statusError leaves out the site's own words, which nobody has vetted.
func statusError(status int) error {
	return fmt.Errorf("the upstream site answered %d %s", status, http.StatusText(status))
}
