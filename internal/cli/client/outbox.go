package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/status"
)

func writeRoute(id string) string { return api.OutboxRoute + "/" + id }

// Outbox returns a node's writes.
func (c *Client) Outbox(ctx context.Context) ([]status.Write, error) {
	all, err := getJSON[status.Outbox](ctx, c, api.OutboxRoute, nil)
	return all.Writes, err
}

// AwaitWrite returns one of them once it is finished, or after some whole seconds.
func (c *Client) AwaitWrite(ctx context.Context, id string, limit time.Duration) (status.Write, error) {
	req := c.request(ctx, http.MethodGet, writeRoute(id), nil)
	req.Header.Set("Prefer", fmt.Sprint("wait=", int(limit.Seconds())))
	return answerJSON[status.Write](c, req)
}

// Written returns the bytes of one that is not committed. The caller closes them.
func (c *Client) Written(ctx context.Context, id string) (io.ReadCloser, error) {
	resp, err := c.do(c.request(ctx, http.MethodGet, writeRoute(id)+"/body", nil))
	if err != nil {
		return nil, err
	}
	return resp.Body, nil
}

// Forget removes one that is finished.
func (c *Client) Forget(ctx context.Context, id string) error {
	return c.send(c.request(ctx, http.MethodDelete, writeRoute(id), nil))
}
