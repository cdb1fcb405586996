// Package client talks to the HTTP interface of cached or apserver. It connects only to the
// server that it is given.
package client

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

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

// ErrUnreachable is wrapped by the error of a request that could not connect.
var ErrUnreachable = errors.New("no daemon answers")

// Refusal is an answer that reports a failure.
type Refusal struct {
	Code  int
	Cause fresh.Cause // if the daemon named one
	Text  string      // the daemon's own words
}

func (r *Refusal) Error() string { return fmt.Sprintf("%s (HTTP %d)", r.Text, r.Code) }

// Client is safe for concurrent use.
type Client struct {
	base  url.URL
	token string
	http  *http.Client
}

// New returns a client of server, which is HOST:PORT or a URL. Only writes need a token.
func New(server, token string) (*Client, error) {
	address := strings.TrimSpace(server)
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || (base.Scheme != "http" && base.Scheme != "https") || base.RawQuery != "" {
		return nil, fmt.Errorf("the server %q is neither HOST:PORT nor an HTTP URL", server)
	}
	base.Path = strings.TrimSuffix(base.Path, "/")
	return &Client{base: *base, token: token, http: &http.Client{
		// The token goes to the named server alone: through no proxy, and after no redirect.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:           (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
			DisableCompression:    true,
			ExpectContinueTimeout: 5 * time.Second,
			IdleConnTimeout:       30 * time.Second, // shorter than the daemons', so that we close first
			MaxIdleConnsPerHost:   64,
		},
	}}, nil
}

// Close drops idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// request escapes path, so that any key arrives as it was typed.
func (c *Client) request(ctx context.Context, method, path string, query url.Values) *http.Request {
	target := c.base
	target.Path += path
	target.RawQuery = query.Encode()
	// net/http waits for "100 Continue" only if the request says that it is HTTP/1.1.
	req := &http.Request{Method: method, URL: &target, Header: http.Header{}, ProtoMajor: 1, ProtoMinor: 1}
	return req.WithContext(ctx)
}

// adminRequest is a request that carries the token.
func (c *Client) adminRequest(ctx context.Context, method, path string) *http.Request {
	req := c.request(ctx, method, path, nil)
	req.Header.Set("Authorization", "Bearer "+c.token)
	return req
}

// send is do for a request whose answer says nothing more than that it succeeded.
func (c *Client) send(req *http.Request) error {
	resp, err := c.do(req)
	if err != nil {
		return err
	}
	return resp.Body.Close()
}

// do returns an answer that reports success, or else an error.
func (c *Client) do(req *http.Request) (*http.Response, error) {
	resp, err := c.http.Do(req)
	if err != nil {
		if req.Context().Err() != nil {
			return nil, context.Cause(req.Context())
		}
		if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
			return nil, fmt.Errorf("%w at %s: %w", ErrUnreachable, c.base.Host, op.Err)
		}
		return nil, fmt.Errorf("request to %s: %w", c.base.Host, errors.Unwrap(err))
	}
	if resp.StatusCode/100 == 2 {
		return resp, nil
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(resp.Body, 4096)) // the code alone will do
	return nil, &Refusal{
		Code:  resp.StatusCode,
		Cause: fresh.Cause(resp.Header.Get(api.CauseHeader)),
		Text:  cmp.Or(strings.TrimSpace(string(text)), http.StatusText(resp.StatusCode)),
	}
}
