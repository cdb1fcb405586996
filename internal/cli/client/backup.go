package client

import (
	"context"
	"io"
	"net/http"
)

// Backup returns a copy of an AP's embedded database. The caller closes it.
func (c *Client) Backup(ctx context.Context) (io.ReadCloser, error) {
	resp, err := c.do(c.adminRequest(ctx, http.MethodGet, "/backup"))
	if err != nil {
		return nil, err
	}
	return resp.Body, nil
}
