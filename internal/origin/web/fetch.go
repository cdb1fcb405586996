package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	maxRedirects   = 5
	maxValidator   = 256
	connectTimeout = 15 * time.Second
	// idleTimeout ends a request that makes no progress. It allows for a site that renders what it is asked for.
	idleTimeout = time.Minute
)

var errSilent = errors.New("it fell silent")

// newTransport is used without an http.Client, whose errors quote URLs and so their secrets.
func newTransport() *http.Transport {
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSHandshakeTimeout:    connectTimeout,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: connectTimeout}, // or a dead uplink would keep its connection
		MaxIdleConnsPerHost:    maxQuick,
		IdleConnTimeout:        time.Minute,
		MaxResponseHeaderBytes: 64 << 10,
	}
}

// refresh asks the site, and caches the answer.
func (x exchange) refresh(ctx context.Context) (*record, error) {
	r, err := x.run(ctx, x.flight.target)
	if errors.Is(err, errBadRange) {
		x.disk.remove(partialName(x.name))
		r, err = x.run(ctx, x.flight.target)
	}
	if err != nil {
		return nil, err
	}
	if x.old != nil && x.old.sameItem(r.stored) {
		r.Version = x.old.Version
	} else {
		r.Version, err = x.revisions.Next()
	}
	if err != nil {
		return nil, err
	}
	if x.disk.partial(x.name) != nil { // the answer had no body
		x.disk.remove(partialName(x.name))
	}
	return r, x.disk.putRecord(x.name, r, x.old)
}

// exchange is one request for a key, with its redirects.
type exchange struct {
	*Site
	flight   *flight
	turn     *turn
	name     string
	old      *record
	watchdog *time.Timer // against silence
	deadline *time.Timer // against an answer that has no end
}

// run gives a redirected item the greatest age on its way. It expires with the first answer that does.
func (x exchange) run(ctx context.Context, u *url.URL) (*record, error) {
	f := newFreshness(x.now(), x.flight.maxLag)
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
		f.delay = x.now().Sub(f.sent)
		r, err := x.readResponse(ctx, resp, t)
		discard(resp)
		if err != nil {
			return nil, err
		}
		f.limit(r.Lifetime, age)
		r.Source, r.ageKnown, r.freshness = x.base.recordName(u), true, x.settle(f, r.Absent)
		r.Location, r.Screened = x.base.relativeLocation(x.flight.target, u), x.base.secrets.fingerprint
		return r, nil
	}
	return nil, fmt.Errorf("the upstream site redirects more than %d times", maxRedirects)
}

// ageOf never takes a cache's copy for current when the read is strong.
func (x exchange) ageOf(h http.Header) time.Duration {
	switch {
	case x.flight.maxLag > 0 && x.base.ignoreAge:
		return 0
	case x.flight.maxLag == 0 && x.base.avoidNoCache && h["Age"] != nil:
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
	var connected atomic.Bool
	trace := &httptrace.ClientTrace{
		GetConn: func(string) { connected.Store(false) }, // the transport tries again if a kept connection has died
		GotConn: func(httptrace.GotConnInfo) {
			connected.Store(true)
			x.turn.reached()
		},
	}
	req := &http.Request{Method: http.MethodGet, URL: u, Header: x.requestHeader(u)}
	x.watchdog.Reset(idleTimeout)
	resp, err := x.transport.RoundTrip(req.WithContext(httptrace.WithClientTrace(ctx, trace)))
	if err != nil {
		f := failure{error: fmt.Errorf("cannot reach the upstream site: %w", cmp.Or(context.Cause(ctx), err)), fault: broken}
		if !connected.Load() && x.base.isHome(u) {
			f.fault = unreachable
		}
		return nil, f
	}
	x.flight.heard(0)
	x.turn.heard(0)
	return resp, nil
}

func (x exchange) readResponse(ctx context.Context, resp *http.Response, t cachePolicy) (*record, error) {
	h, asked, code := resp.Header, resp.Request.Header, resp.StatusCode
	unchanged := code == http.StatusNotModified && (asked["If-None-Match"] != nil || asked["If-Modified-Since"] != nil)
	continued := code == http.StatusPartialContent && asked["Range"] != nil
	whole := code == http.StatusOK || code == http.StatusNonAuthoritativeInfo || code == http.StatusNoContent
	switch {
	case code == http.StatusNotFound || code == http.StatusGone:
		if t.unshared != "" {
			t.lifetime = 0 // an absence gives nothing away
		}
		return &record{stored: stored{Absent: true, Lifetime: t.lifetime}}, nil
	case asked["Range"] != nil && slices.Contains(rangeRefusals, code):
		return nil, errBadRange
	case !whole && !unchanged && !continued:
		return nil, statusFailure(resp)
	case t.unshared != "":
		x.disk.forget(x.name, x.old)
		return nil, fmt.Errorf("the upstream site marks the item %s, so it cannot be shared without the option share=%[1]s", t.unshared)
	case unchanged:
		return &record{stored: x.old.renewed(h, t)}, nil
	}
	if err := unpack(resp); err != nil {
		return nil, err
	}
	if whole {
		return x.download(ctx, resp, partial{stored: x.describe(resp, t), source: resumeSource(resp.Request.URL), hasher: filebody.NewHasher(0)}, 0)
	}
	started := x.disk.partial(x.name)
	if started == nil { // it was evicted meanwhile
		return nil, errBadRange
	}
	start, size, ok := started.continuedBy(h)
	if !ok {
		return nil, errBadRange
	}
	rest := partial{stored: started.renewed(h, t), source: started.source, hasher: started.hasher}
	rest.Size = size
	return x.download(ctx, resp, rest, start)
}

// renewed takes the lifetime from an answer that confirms s. One that is silent on it leaves max-age as it was, but not a date.
func (s stored) renewed(h http.Header, t cachePolicy) stored {
	if t.stated || s.Expires {
		s.Lifetime, s.Expires = t.lifetime, h["Expires"] != nil
	}
	return s
}

// describe returns what the header of a whole answer says of its body.
func (x exchange) describe(resp *http.Response, t cachePolicy) stored {
	h := resp.Header
	s := stored{Size: resp.ContentLength, Lifetime: t.lifetime, Expires: h["Expires"] != nil}
	s.Type = x.base.secrets.Text(h.Get("Content-Type"))
	if s.Type == "" || item.CheckType(s.Type) != nil {
		s.Type = cmp.Or(mediatype.ByName(x.flight.key), mediatype.Binary)
	}
	if etag := h.Get("ETag"); len(etag) <= maxValidator {
		s.ETag = etag
	}
	// Within the second of its last change, an item could change again under the same date.
	if modified := h.Get("Last-Modified"); len(modified) <= maxValidator && between(modified, h.Get("Date")) > 0 {
		s.Modified = modified
	}
	return s
}
