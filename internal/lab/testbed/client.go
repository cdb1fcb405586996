package testbed

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/status"
)

// PollInterval is how often Await asks.
const PollInterval = 25 * time.Millisecond

// client keeps no connections, since daemons come and go, and uses no HTTP proxy.
var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}}

// Answer is a daemon's whole reply to an HTTP request.
type Answer struct {
	Code   int
	Header http.Header
	Body   []byte
	Took   time.Duration
}

// Source returns the detail of Cache-Status: local, peer or ap.
func (a Answer) Source() string {
	for param := range strings.SplitSeq(a.Header.Get("Cache-Status"), ";") {
		if detail, ok := strings.CutPrefix(strings.TrimSpace(param), "detail="); ok {
			return strings.Trim(detail, `"`)
		}
	}
	return ""
}

// Age returns the Age header in seconds, or -1 if there is none.
func (a Answer) Age() int64 {
	age, err := strconv.ParseInt(a.Header.Get("Age"), 10, 64)
	if err != nil {
		return -1
	}
	return age
}

func (a Answer) String() string {
	if a.Code >= http.StatusBadRequest {
		return fmt.Sprintf("%d %.200q", a.Code, bytes.TrimSpace(a.Body))
	}
	return fmt.Sprintf("%d, %d bytes, Age %d, Cache-Status %q", a.Code, len(a.Body), a.Age(), a.Header.Get("Cache-Status"))
}

// Do sends the daemon a request. Each header is a line such as "Range: bytes=0-9".
func (n *Node) Do(ctx context.Context, method, path string, body []byte, headers ...string) (Answer, error) {
	req, err := http.NewRequestWithContext(ctx, method, n.URL()+path, bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ":")
		req.Header.Add(name, strings.TrimSpace(value))
	}
	began := time.Now()
	resp, err := client.Do(req)
	if err != nil {
		return Answer{}, fmt.Errorf("%s: %w", n.Name(), err)
	}
	defer resp.Body.Close()
	got, err := io.ReadAll(resp.Body)
	if err != nil {
		return Answer{}, fmt.Errorf("%s: body of %s: %w", n.Name(), path, err)
	}
	return Answer{Code: resp.StatusCode, Header: resp.Header, Body: got, Took: time.Since(began)}, nil
}

// ItemPath returns the URL path of a key.
func ItemPath(key string) string { return (&url.URL{Path: "/items/" + key}).EscapedPath() }

// Get reads an item. A refusal is an Answer, not an error.
func (n *Node) Get(ctx context.Context, key string, headers ...string) (Answer, error) {
	return n.Do(ctx, http.MethodGet, ItemPath(key), nil, headers...)
}

// Put writes an item on an AP. It returns nil only if the AP acknowledged it.
func (n *Node) Put(ctx context.Context, key string, body []byte, headers ...string) error {
	return n.write(ctx, http.MethodPut, key, body, headers)
}

// Delete removes an item from an AP.
func (n *Node) Delete(ctx context.Context, key string) error {
	return n.write(ctx, http.MethodDelete, key, nil, nil)
}

func (n *Node) write(ctx context.Context, method, key string, body []byte, headers []string) error {
	headers = append([]string{n.mesh.Authorization()}, headers...)
	a, err := n.Do(ctx, method, ItemPath(key), body, headers...)
	if err == nil && a.Code >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s: %s %s: %v", n.Name(), method, key, a)
	}
	return err
}

// Status returns the daemon's GET /status.
func (n *Node) Status(ctx context.Context) (status.Status, error) {
	var s status.Status
	a, err := n.Do(ctx, http.MethodGet, "/status", nil)
	if err != nil {
		return s, err
	}
	if a.Code != http.StatusOK {
		return s, fmt.Errorf("%s: GET /status: %v", n.Name(), a)
	}
	return s, json.Unmarshal(a.Body, &s)
}

// A Condition is something to wait for in a daemon's status.
type Condition func(status.Status) bool

// Connected holds when the node has a route to an AP.
func Connected(s status.Status) bool { return s.Connected }

// CutOff holds when the node knows that it has no route.
func CutOff(s status.Status) bool { return !s.Connected }

// Hops holds when the node's route has that length.
func Hops(hops int) Condition {
	return func(s status.Status) bool { return s.Hops != nil && *s.Hops == hops }
}

// Via holds when the node's route begins with next.
func Via(next *Node) Condition {
	return func(s status.Status) bool { return s.Connected && s.Via == next.addr.String() }
}

// Await returns the first status that meets c. It gives up when the daemon or
// ctx ends, and then says what it saw last.
func (n *Node) Await(ctx context.Context, c Condition) (status.Status, error) {
	last := "no answer"
	for {
		s, err := n.Status(ctx)
		switch {
		case err == nil && c(s):
			return s, nil
		case err == nil:
			text, _ := json.Marshal(s)
			last = string(text)
		case n.Crashed() != nil:
			return s, n.Crashed()
		case n.PID() == 0:
			return s, fmt.Errorf("%s: %w", n.Name(), ErrNotRunning)
		}
		select {
		case <-time.After(PollInterval):
		case <-ctx.Done():
			return s, fmt.Errorf("waiting for %s: %w; last status: %s", n.Name(), ctx.Err(), last)
		}
	}
}
