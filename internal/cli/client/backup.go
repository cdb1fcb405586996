package client

import (
	"context"
	"io"
	"net/http"
)

// Backup returns a copy of an AP's embedded database. The caller closes it.
func (c *Client) Backup(ctx context.Context) (io.ReadCloser, error) {
	req := c.request(ctx, http.MethodGet, "/backup", nil)
	req.Header.Set("Authorization", "Bearer "+c.token)
	resp, err := c.do(req)
	if err != nil {
		return nil, err
	}
	return resp.Body, nil
}
