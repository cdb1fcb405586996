package client

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Bounds on a JSON answer, which never waits for the mesh.
const (
	maxJSON      = 16 << 20
	jsonPatience = 30 * time.Second
)

// Status returns the daemon's status.
func (c *Client) Status(ctx context.Context) (status.Status, error) {
	return getJSON[status.Status](ctx, c, "/status", nil)
}

// RawStatus returns the status as it was sent, with fields that this build lacks.
func (c *Client) RawStatus(ctx context.Context) (json.RawMessage, error) {
	return getJSON[json.RawMessage](ctx, c, "/status", nil)
}

// List yields the daemon's items whose keys start with prefix, in byte order.
// An error ends the sequence.
func (c *Client) List(ctx context.Context, prefix string) iter.Seq2[status.Item, error] {
	return func(yield func(status.Item, error) bool) {
		for after := ""; ; {
			page, err := getJSON[api.Page](ctx, c, "/list", url.Values{"prefix": {prefix}, "after": {after}})
			if err == nil && page.Next != "" && page.Next <= after {
				err = fmt.Errorf("the listing of %s does not advance past %q", c.base.Host, after)
			}
			if err != nil {
				yield(status.Item{}, err)
				return
			}
			for _, it := range page.Items {
				if !yield(it, nil) {
					return
				}
			}
			after = page.Next
			if after == "" {
				return
			}
		}
	}
}

func getJSON[T any](ctx context.Context, c *Client, path string, query url.Values) (v T, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, jsonPatience, fmt.Errorf("%s gave no answer in %v", c.base.Host, jsonPatience))
	defer cancel()
	return askJSON[T](ctx, c, http.MethodGet, path, query)
}

func askJSON[T any](ctx context.Context, c *Client, method, path string, query url.Values) (v T, err error) {
	return answerJSON[T](c, c.request(ctx, method, path, query))
}

func answerJSON[T any](c *Client, req *http.Request) (v T, err error) {
	path := req.URL.Path
	resp, err := c.do(req)
	if err != nil {
		return v, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(io.LimitReader(resp.Body, maxJSON))
	if err != nil {
		return v, fmt.Errorf("read %s from %s: %w", path, c.base.Host, err)
	}
	if err := json.Unmarshal(text, &v); err != nil {
		return v, fmt.Errorf("%s is not a meshcache daemon: its %s is not our JSON: %w", c.base.Host, path, err)
	}
	return v, nil
}
