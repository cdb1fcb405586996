package client

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Fleet returns a gateway's.
func (c *Client) Fleet(ctx context.Context) (status.Fleet, error) {
	return getJSON[status.Fleet](ctx, c, api.FleetRoute, nil)
}

// RawFleet returns it as it was sent, with fields that this build lacks.
func (c *Client) RawFleet(ctx context.Context) (json.RawMessage, error) {
	return getJSON[json.RawMessage](ctx, c, api.FleetRoute, nil)
}

func (c *Client) fleetRequest(ctx context.Context, method, path string, query url.Values) *http.Request {
	req := c.adminRequest(ctx, method, path)
	req.URL.RawQuery = query.Encode()
	return req
}

// Approve makes members of devices, by their names or ids; or with none, of all that are pending.
func (c *Client) Approve(ctx context.Context, devices ...string) (status.FleetChange, error) {
	query := url.Values{"device": devices}
	if len(devices) == 0 {
		query.Set("all", "true")
	}
	return answerJSON[status.FleetChange](c, c.fleetRequest(ctx, http.MethodPost, api.FleetApproveRoute, query))
}

// Revoke shuts devices out, or in a dry run says what that would do.
func (c *Client) Revoke(ctx context.Context, dryRun bool, devices ...string) (status.FleetChange, error) {
	query := url.Values{"device": devices}
	if dryRun {
		query.Set("dry_run", "true")
	}
	return answerJSON[status.FleetChange](c, c.fleetRequest(ctx, http.MethodPost, api.FleetRevokeRoute, query))
}

// FleetPin sets a pin for every member.
func (c *Client) FleetPin(ctx context.Context, p status.FleetPin) error {
	return c.send(c.fleetRequest(ctx, http.MethodPut, api.FleetPinsRoute, pinQuery(p)))
}

// FleetUnpin takes one back.
func (c *Client) FleetUnpin(ctx context.Context, p status.FleetPin) error {
	return c.send(c.fleetRequest(ctx, http.MethodDelete, api.FleetPinsRoute, pinQuery(p)))
}

func pinQuery(p status.FleetPin) url.Values {
	if p.Area == nil {
		return url.Values{"prefix": {p.Prefix}}
	}
	query := areaQuery(area.Of(status.Pin{Prefix: p.Prefix, Area: p.Area}))
	query.Set("max_bytes", strconv.FormatInt(p.Area.MaxBytes, 10))
	return query
}

// FleetSet changes settings for every member. An empty value takes one back.
func (c *Client) FleetSet(ctx context.Context, settings url.Values) error {
	return c.send(c.fleetRequest(ctx, http.MethodPost, api.FleetSettingsRoute, settings))
}
