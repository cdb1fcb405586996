package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
)

const (
	maxRequests  = 6 // at a time, as a browser has it
	maxRedirects = 5
	maxValidator = 256
	// queueWait is longer than any caller waits.
	queueWait = 10 * time.Second
	// idleTimeout ends a request that makes no progress, and fetchTimeout one that makes too little.
	idleTimeout  = 15 * time.Second
	fetchTimeout = 30 * time.Minute
)

var (
	errQueue  = errors.New("too many requests are waiting for the upstream site")
	errSilent = fmt.Errorf("it was silent for %v", idleTimeout)
)

// plainEncodings leave a body as it is. Most are mistakes, which browsers pass over.
var plainEncodings = []string{"", "identity", "none", "binary", "8bit", "utf-8", "utf8", "aws-chunked"}

// newTransport is used without an http.Client, whose errors quote URLs and so their secrets.
func newTransport() *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: idleTimeout}).DialContext,
		TLSHandshakeTimeout:    idleTimeout,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: idleTimeout}, // or a dead uplink would keep its connection
		MaxIdleConnsPerHost:    maxRequests,
		IdleConnTimeout:        time.Minute,
		MaxResponseHeaderBytes: 64 << 10,
	}
}

// refresh asks the site about key, and caches the answer.
func (s *Site) refresh(key string, target *url.URL, maxLag time.Duration) (*record, error) {
	if err := s.backoff.check(key, s.now()); err != nil {
		return nil, err
	}
	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
	case <-time.After(queueWait):
		return nil, errQueue
	}
	if err := s.backoff.check(key, s.now()); err != nil { // it may have begun meanwhile
		return nil, err
	}
	ctx, cancel := context.WithTimeout(s.life, fetchTimeout)
	defer cancel()
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	x := exchange{Site: s, key: key, name: s.base.recordName(target), maxLag: maxLag, watchdog: time.AfterFunc(idleTimeout, func() { abort(errSilent) })}
	defer x.watchdog.Stop()
	x.old = s.disk.record(x.name)
	r, err := x.run(ctx, target)
	if err != nil {
		return nil, err
	}
	if x.old != nil && x.old.Absent == r.Absent && x.old.Hash == r.Hash && x.old.Type == r.Type {
		r.Version = x.old.Version
	} else {
		r.Version, err = s.revisions.Next()
	}
	if err != nil {
		return nil, err
	}
	return r, s.disk.putRecord(x.name, r, x.old)
}

// exchange is one request for a key, with its redirects.
type exchange struct {
	*Site
	key, name string
	maxLag    time.Duration
	old       *record
	watchdog  *time.Timer
}

// run gives a redirected item the greatest age on its way. It expires with the first answer that does.
func (x exchange) run(ctx context.Context, u *url.URL) (*record, error) {
	f := newFreshness(x.now(), x.maxLag)
	for range maxRedirects + 1 {
		resp, err := x.get(ctx, u)
		if err != nil {
			return nil, err
		}
		t, age := cachePolicyOf(resp.Header, x.base.share), x.ageOf(resp.Header)
		f.age = max(f.age, age)
		if t.mustRevalidate {
			f.maxHold = 0
		}
		if isRedirect(resp.StatusCode) {
			discard(resp)
			u, err = x.base.follow(u, resp.Header.Get("Location"))
			if err != nil {
				return nil, err
			}
			if t.stated || !isPermanent(resp.StatusCode) {
				f.limit(t.lifetime, age)
			}
			continue
		}
		r, err := x.readResponse(resp, t)
		discard(resp)
		if err != nil {
			return nil, err
		}
		f.limit(r.Lifetime, age)
		r.Source, r.ageKnown, r.freshness = x.base.recordName(u), true, x.settle(f, r.Absent)
		return r, nil
	}
	return nil, fmt.Errorf("the upstream site redirects more than %d times", maxRedirects)
}

// ageOf never takes a cache's copy for current when the read is strong.
func (x exchange) ageOf(h http.Header) time.Duration {
	switch {
	case x.maxLag > 0 && x.base.ignoreAge:
		return 0
	case x.maxLag == 0 && x.base.avoidNoCache && h["Age"] != nil:
		return max(ageOf(h), time.Second) // max-age=0 admits a copy whose age rounds down to 0
	}
	return ageOf(h)
}

// settle applies the operator's lifetime, and counts the old answers.
func (x exchange) settle(f freshness, absent bool) freshness {
	switch set := x.base.lifetime; {
	case set.Set && absent: // what is not there yet may be there soon
		f.limit(set.Max, 0)
	case set.Set:
		f.remaining, f.maxHold = set.Max, set.Max
	}
	if f.cameOld() {
		f.oldAnswers = 1
		if x.old != nil {
			f.oldAnswers += x.old.oldAnswers
		}
	}
	return f
}

// discard reads a little, so that the connection can be used again.
func discard(resp *http.Response) {
	_, _ = io.CopyN(io.Discard, resp.Body, 4096)
	resp.Body.Close()
}

func (x exchange) get(ctx context.Context, u *url.URL) (*http.Response, error) {
	req := &http.Request{Method: http.MethodGet, URL: u, Header: x.requestHeader(u)}
	resp, err := x.transport.RoundTrip(req.WithContext(ctx))
	if err != nil {
		err = fmt.Errorf("cannot reach the upstream site: %w", cmp.Or(context.Cause(ctx), err))
		x.setProblem(err)
		return nil, err
	}
	if x.backoff.observe(x.key, resp.StatusCode, retryAfter(resp.Header), x.now()) {
		err = statusError(resp.StatusCode)
		discard(resp)
	}
	x.setProblem(err)
	return resp, err
}

func (x exchange) readResponse(resp *http.Response, t cachePolicy) (r *record, err error) {
	h := resp.Header
	conditional := resp.Request.Header["If-None-Match"] != nil || resp.Request.Header["If-Modified-Since"] != nil
	switch code := resp.StatusCode; {
	case code == http.StatusNotFound || code == http.StatusGone:
		if t.unshared != "" {
			t.lifetime = 0 // an absence gives nothing away
		}
		return &record{stored: stored{Absent: true, Lifetime: t.lifetime}}, nil
	case code != http.StatusOK && code != http.StatusNonAuthoritativeInfo && code != http.StatusNoContent && (code != http.StatusNotModified || !conditional):
		return nil, statusError(code)
	case t.unshared != "":
		x.disk.forget(x.name, x.old)
		return nil, fmt.Errorf("the upstream site marks the item %s, so it cannot be shared without the option share=%[1]s", t.unshared)
	case code == http.StatusNotModified:
		r = &record{stored: x.old.stored}
		// An answer that is silent on the lifetime leaves max-age as it was, but not a date.
		if t.stated || r.Expires {
			r.Lifetime, r.Expires = t.lifetime, h["Expires"] != nil
		}
		return r, nil
	case !slices.Contains(plainEncodings, strings.ToLower(h.Get("Content-Encoding"))):
		return nil, fmt.Errorf("the upstream site used the encoding %.20q, which was not asked for", h.Get("Content-Encoding"))
	case resp.ContentLength > item.MaxBody:
		return nil, item.ErrTooLarge
	}
	r = &record{stored: stored{Type: h.Get("Content-Type"), Lifetime: t.lifetime, Expires: h["Expires"] != nil}}
	if r.Type == "" || item.CheckType(r.Type) != nil {
		r.Type = cmp.Or(mediatype.ByName(x.key), mediatype.Binary)
	}
	if etag := h.Get("ETag"); len(etag) <= maxValidator {
		r.ETag = etag
	}
	// Within the second of its last change, an item could change again under the same date.
	if modified := h.Get("Last-Modified"); len(modified) <= maxValidator && between(modified, h.Get("Date")) > 0 {
		r.Modified = modified
	}
	digest, err := x.disk.putBody(watchdogReader{resp.Body, x.watchdog})
	if err != nil {
		return nil, fmt.Errorf("fetch from the upstream site: %w", err)
	}
	r.Size, r.Hash = digest.Size, digest.Hash
	return r, nil
}

// watchdogReader resets a watchdog timer at each read.
type watchdogReader struct {
	io.Reader
	watchdog *time.Timer
}

func (l watchdogReader) Read(p []byte) (int, error) {
	l.watchdog.Reset(idleTimeout)
	return l.Reader.Read(p)
}
