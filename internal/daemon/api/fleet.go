package api

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/meshcache/meshcache/internal/model/status"
)

// The routes of the fleet.
const (
	FleetRoute         = "/fleet"
	fleetMapRoute      = "/fleet.geojson"
	FleetApproveRoute  = "/fleet/approve"
	FleetRevokeRoute   = "/fleet/revoke"
	FleetPinsRoute     = "/fleet/pins"
	FleetSettingsRoute = "/fleet/settings"
)

// Fleet is the devices of a gateway. Its changes are durable when they return, and may fail with a *Refusal.
type Fleet interface {
	View(ctx context.Context) (status.Fleet, error)
	// Approve and Revoke take names or ids, and change all of them or none.
	Approve(ctx context.Context, devices []string, all bool) (status.FleetChange, error)
	Revoke(ctx context.Context, devices []string, dryRun bool) (status.FleetChange, error)
	Pin(ctx context.Context, p status.FleetPin) error
	Unpin(ctx context.Context, p status.FleetPin) error
	Set(ctx context.Context, settings map[string]string) error
}

const noFleet = "only the gateway knows the fleet; ask apserver there (port 7421 by default)"

func (h *handler) fleet(w http.ResponseWriter, r *http.Request) {
	if h.Fleet == nil {
		refuse(w, http.StatusNotFound, noFleet)
		return
	}
	switch view, err := h.Fleet.View(r.Context()); {
	case err != nil:
		h.fail(w, r, err)
	case r.URL.Path == fleetMapRoute:
		h.sendAs(w, r, "application/geo+json", featuresOf(view))
	default:
		h.sendJSON(w, r, view)
	}
}

// The types of RFC 7946.
type (
	featureCollection struct {
		Type     string    `json:"type"`
		Features []feature `json:"features"`
	}
	feature struct {
		Type       string             `json:"type"`
		ID         string             `json:"id"`
		Geometry   *point             `json:"geometry"` // null where there is no position
		Properties status.FleetDevice `json:"properties"`
	}
	point struct {
		Type        string     `json:"type"`
		Coordinates [2]float64 `json:"coordinates"`
	}
)

func featuresOf(view status.Fleet) featureCollection {
	all := featureCollection{"FeatureCollection", []feature{}}
	for _, d := range view.Devices {
		f := feature{Type: "Feature", ID: d.ID.String(), Properties: d}
		if at := d.Position; at != nil {
			f.Geometry = &point{"Point", [2]float64{at.Lon, at.Lat}}
		}
		all.Features = append(all.Features, f)
	}
	return all
}

func (h *handler) changeFleet(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	switch isPins := r.URL.Path == FleetPinsRoute; {
	case h.Fleet == nil:
		refuse(w, http.StatusNotFound, noFleet)
	case isPins && r.Method != http.MethodPut && r.Method != http.MethodDelete:
		w.Header().Set("Allow", "PUT, DELETE")
		refuse(w, http.StatusMethodNotAllowed, "the fleet's pins take PUT and DELETE, and GET /fleet lists them")
	case !isPins && r.Method != http.MethodPost:
		w.Header().Set("Allow", "POST")
		refuse(w, http.StatusMethodNotAllowed, "this route takes only POST")
	case !h.authorize(w, r):
	case isPins:
		h.changeFleetPin(w, r)
	case r.URL.Path == FleetSettingsRoute:
		h.setFleet(w, r)
	case r.URL.Path == FleetApproveRoute:
		h.changeRoster(w, r, "all", h.Fleet.Approve)
	default:
		h.changeRoster(w, r, "dry_run", h.Fleet.Revoke)
	}
}

func (h *handler) changeRoster(
	w http.ResponseWriter, r *http.Request, flag string, change func(context.Context, []string, bool) (status.FleetChange, error),
) {
	query, ok := checkQuery(w, r, "device", flag)
	switch {
	case !ok:
		return
	case query.Has(flag) && query.Get(flag) != "true":
		refuse(w, http.StatusBadRequest, fmt.Sprintf("%s can only be true, or left out", flag))
		return
	case query.Has("device") == query.Has("all"):
		refuse(w, http.StatusBadRequest, "name one or more devices, as in ?device=NAME; only approve takes ?all=true instead")
		return
	}
	result, err := change(r.Context(), query["device"], query.Has(flag))
	if err != nil {
		h.fail(w, r, err)
		return
	}
	h.sendJSON(w, r, result)
}

func (h *handler) changeFleetPin(w http.ResponseWriter, r *http.Request) {
	p, ok := checkPin(w, r)
	if !ok {
		return
	}
	change := h.Fleet.Pin
	if r.Method == http.MethodDelete {
		change = h.Fleet.Unpin
	}
	h.answerDone(w, r, change(r.Context(), p))
}

func checkPin(w http.ResponseWriter, r *http.Request) (p status.FleetPin, ok bool) {
	if !r.URL.Query().Has("template") {
		p.Prefix, ok = pinPrefix(w, r)
		return p, ok
	}
	a, maxBytes, ok := checkArea(w, r)
	return status.FleetPin{Prefix: a.Template, Area: &status.Area{BBox: a.BBox, Zoom: a.Zoom, MaxBytes: maxBytes}}, ok
}

func (h *handler) setFleet(w http.ResponseWriter, r *http.Request) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil || len(query) == 0 {
		refuse(w, http.StatusBadRequest, "name one or more settings, percent-encoded, as in ?offline=serve")
		return
	}
	settings := map[string]string{}
	for key, values := range query {
		settings[key] = strings.Join(values, ",") // as a flag that is repeated
	}
	h.answerDone(w, r, h.Fleet.Set(r.Context(), settings))
}

func (h *handler) answerDone(w http.ResponseWriter, r *http.Request, err error) {
	if err != nil {
		h.fail(w, r, err)
	} else {
		w.WriteHeader(http.StatusNoContent)
	}
}
