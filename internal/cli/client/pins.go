package client

import (
	"context"
	"net/http"
	"net/url"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Pins returns a node's pins, with their progress.
func (c *Client) Pins(ctx context.Context) ([]status.Pin, error) {
	list, err := getJSON[api.PinList](ctx, c, "/pins", nil)
	return list.Pins, err
}

// Pin has a node keep everything under prefix. It does not wait for the items.
func (c *Client) Pin(ctx context.Context, prefix string) error {
	return c.send(c.request(ctx, http.MethodPut, "/pins", url.Values{"prefix": {prefix}}))
}

// Unpin removes a pin.
func (c *Client) Unpin(ctx context.Context, prefix string) error {
	return c.send(c.request(ctx, http.MethodDelete, "/pins", url.Values{"prefix": {prefix}}))
}
