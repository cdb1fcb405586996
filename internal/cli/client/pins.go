package client

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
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

// PinArea is Pin for an area. A maxBytes of 0 leaves the cache as its only bound.
func (c *Client) PinArea(ctx context.Context, a area.Area, maxBytes int64) error {
	query := areaQuery(a)
	query.Set("max_bytes", strconv.FormatInt(maxBytes, 10))
	return c.send(c.request(ctx, http.MethodPut, "/pins", query))
}

// UnpinArea removes the pin of an area.
func (c *Client) UnpinArea(ctx context.Context, a area.Area) error {
	return c.send(c.request(ctx, http.MethodDelete, "/pins", areaQuery(a)))
}

// Estimate has a node sample an area. It waits for the mesh.
func (c *Client) Estimate(ctx context.Context, a area.Area) (status.Estimate, error) {
	return askJSON[status.Estimate](ctx, c, http.MethodPost, "/pins/estimate", areaQuery(a))
}

func areaQuery(a area.Area) url.Values {
	return url.Values{"template": {a.Template}, "bbox": {a.BBoxText()}, "zoom": {a.ZoomText()}}
}
