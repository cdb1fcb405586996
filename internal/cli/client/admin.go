package client

import (
	"context"
	"io"
	"net/http"
	"net/url"

	"github.com/meshcache/meshcache/internal/daemon/api"
)

// TakeOver has an AP's database succeed the one that nodes follow.
func (c *Client) TakeOver(ctx context.Context) error {
	return c.send(c.adminRequest(ctx, http.MethodPost, api.TakeOverRoute))
}

// Backup returns a copy of an AP's embedded database. The caller closes it.
func (c *Client) Backup(ctx context.Context, mount string) (io.ReadCloser, error) {
	req := c.adminRequest(ctx, http.MethodGet, "/backup")
	if mount != "" {
		req.URL.RawQuery = url.Values{"mount": {mount}}.Encode()
	}
	resp, err := c.do(req)
	if err != nil {
		return nil, err
	}
	return resp.Body, nil
}
