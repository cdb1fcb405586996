package client

import (
	"context"
	"fmt"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
)

// Tag returns the item's ETag, for GetChanged.
func (it *Item) Tag() string { return it.etag }

// GetChanged is Get for an item that differs from tag, which may be api.AbsentTag. The daemon waits
// so long for one. If none comes, the error is a Refusal with code 304, or 404 for an absent item.
func (c *Client) GetChanged(ctx context.Context, key string, d fresh.Directives, tag string, wait time.Duration) (*Item, error) {
	req, err := c.readRequest(ctx, key, d)
	if err != nil {
		return nil, err
	}
	req.Header.Set("If-None-Match", tag)
	req.Header.Set("Prefer", fmt.Sprint("wait=", int(wait.Seconds())))
	return c.read(req)
}
