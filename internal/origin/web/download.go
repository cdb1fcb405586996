package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	// resumeTimeout replaces idleTimeout when a new connection could take up the download.
	resumeTimeout = 15 * time.Second
	// oversizePause follows a body that was found too large only after it had crossed the uplink.
	oversizePause = 10 * time.Minute
)

// download stores the body of resp, which begins at start and continues p. If it breaks off, what came is kept.
func (x exchange) download(ctx context.Context, resp *http.Response, p partial, start int64) (*record, error) {
	if err := x.disk.checkFits(p.Size); err != nil {
		x.disk.remove(partialName(x.name))
		return nil, err
	}
	resumable := p.canResume(resp)
	body := &bodyReader{x: x, body: resp.Body, at: start, size: p.Size, timeout: idleTimeout}
	if resumable {
		body.timeout = resumeTimeout
	}
	x.turn.heard(p.Size - start)
	var digest filebody.Digest
	_, err := io.CopyN(io.Discard, body, p.have()-start) // a range may start early
	if err == nil {
		digest, err = x.disk.putBody(x.name, p.hasher, body, x.screen)
	}
	switch {
	case err == nil:
		r := &record{stored: p.stored}
		r.Size, r.Hash = digest.Size, digest.Hash
		return r, nil
	case body.broken && resumable && p.have() > 0 && p.have() != p.Size:
		x.disk.keepPartial(x.name, &p)
	default:
		x.disk.remove(partialName(x.name))
	}
	f := failure{error: fmt.Errorf("fetch from the upstream site: %w", cmp.Or(context.Cause(ctx), err))}
	switch {
	case errors.Is(f, errCrowded):
	case body.broken:
		f.fault = broken
	case x.disk.checkFits(body.at) != nil:
		f.retryAfter = oversizePause
	}
	return nil, f
}

// bodyReader watches a body's progress, and holds it to its size.
type bodyReader struct {
	x        exchange
	body     io.Reader
	at, size int64 // size is -1 if unknown
	timeout  time.Duration
	broken   bool // the fault is the answer's, and not the disk's
}

func (r *bodyReader) Read(p []byte) (int, error) {
	r.x.watchdog.Reset(r.timeout)
	n, err := r.body.Read(p)
	if (r.at+int64(n))/attemptBytes > r.at/attemptBytes {
		r.x.deadline.Reset(attemptTimeout)
	}
	r.at += int64(n)
	if n > 0 {
		r.x.flight.heard(r.at)
		r.x.turn.heard(r.at)
	}
	switch {
	case r.size >= 0 && r.at > r.size:
		return n, errBadRange
	case errors.Is(err, io.EOF) && r.at < r.size: // a range may be shorter than was asked for
		err = io.ErrUnexpectedEOF
	}
	if tooLarge := r.x.disk.checkFits(r.at); tooLarge != nil {
		return n, tooLarge
	}
	r.broken = err != nil && !errors.Is(err, io.EOF)
	return n, err
}

// checkFits refuses a body that could not be kept, and so could not be served.
func (s *diskCache) checkFits(size int64) error {
	switch {
	case size > item.MaxBody:
		return item.ErrTooLarge
	case diskUsage(size)+diskBlock > s.limit:
		return fmt.Errorf("its %d bytes do not fit in --origin-cache", size)
	}
	return nil
}
