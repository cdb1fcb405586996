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
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/model/fresh"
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

func newClient() *http.Client {
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			DialContext:            (&net.Dialer{Timeout: idleTimeout}).DialContext,
			TLSHandshakeTimeout:    idleTimeout,
			ForceAttemptHTTP2:      true,
			HTTP2:                  &http.HTTP2Config{SendPingTimeout: idleTimeout}, // or a dead uplink would keep its connection
			MaxIdleConnsPerHost:    maxRequests,
			IdleConnTimeout:        time.Minute,
			MaxResponseHeaderBytes: 64 << 10,
		},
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
	x := exchange{Site: s, key: key, name: recordName(target), maxLag: maxLag, watchdog: time.AfterFunc(idleTimeout, func() { abort(errSilent) })}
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

// run gives a redirected item the shortest lifetime and the greatest age on its way.
func (x exchange) run(ctx context.Context, u *url.URL) (*record, error) {
	sent, age, lifetime := x.now(), time.Duration(0), fresh.Unknown
	for range maxRedirects + 1 {
		resp, err := x.get(ctx, u)
		if err != nil {
			return nil, err
		}
		t := cachePolicyOf(resp.Header)
		age = max(age, ageOf(resp.Header))
		switch resp.StatusCode {
		case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
			discard(resp)
			u, err = follow(u, resp.Header.Get("Location"))
			if err != nil {
				return nil, err
			}
			if permanent := resp.StatusCode == http.StatusMovedPermanently || resp.StatusCode == http.StatusPermanentRedirect; t.stated || !permanent {
				lifetime = min(lifetime, t.lifetime)
			}
			continue
		}
		r, err := x.readResponse(resp, t)
		discard(resp)
		if err != nil {
			return nil, err
		}
		r.Source, r.ageKnown, r.sent, r.age, r.lifetime = recordName(u), true, sent, age, min(lifetime, r.Lifetime)
		return r, nil
	}
	return nil, fmt.Errorf("the upstream site redirects more than %d times", maxRedirects)
}

// discard reads a little, so that the connection can be used again.
func discard(resp *http.Response) {
	_, _ = io.CopyN(io.Discard, resp.Body, 4096)
	resp.Body.Close()
}

func (x exchange) get(ctx context.Context, u *url.URL) (*http.Response, error) {
	req := (&http.Request{Method: http.MethodGet, URL: u, Header: http.Header{}}).WithContext(ctx)
	req.Header.Set("User-Agent", "meshcache/"+version.String()+" (+https://github.com/meshcache/meshcache)")
	if user := x.base.user; user != nil {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	if x.maxLag == 0 {
		req.Header.Set("Cache-Control", "no-cache")
	} else if x.maxLag != fresh.Unknown {
		req.Header.Set("Cache-Control", fmt.Sprint("max-age=", fresh.Seconds(x.maxLag)))
	}
	switch old := x.old; {
	case old == nil || old.Source != recordName(u): // a validator means nothing at another URL
	case old.ETag != "":
		req.Header.Set("If-None-Match", old.ETag)
	case old.Modified != "":
		req.Header.Set("If-Modified-Since", old.Modified)
	}
	resp, err := x.client.Do(req)
	if err != nil {
		if wrapped, ok := errors.AsType[*url.Error](err); ok {
			err = wrapped.Err // the URL's query may hold a secret
		}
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
		return nil, fmt.Errorf("the upstream site marks the item %s, so it cannot be shared", t.unshared)
	case code == http.StatusNotModified:
		r = &record{stored: x.old.stored}
		// An answer that is silent on the lifetime leaves max-age as it was, but not a date.
		if t.stated || r.Expires {
			r.Lifetime, r.Expires = t.lifetime, h["Expires"] != nil
		}
		return r, nil
	case h.Get("Content-Encoding") != "" && !strings.EqualFold(h.Get("Content-Encoding"), "identity"):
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
