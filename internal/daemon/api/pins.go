package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/daemon/pin"
	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Pinner keeps a node's pins. Its changes are durable when they return.
type Pinner interface {
	Pins() []status.Pin
	Pin(prefix string) error
	Unpin(prefix string) (existed bool, err error)
	PinArea(a area.Area, maxBytes int64) error
	UnpinArea(a area.Area) (existed bool, err error)
	Estimate(ctx context.Context, a area.Area) (status.Estimate, error)
}

// PinList is the body of GET /pins.
type PinList struct {
	Pins []status.Pin `json:"pins"`
}

func (h *handler) pins(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	switch {
	case h.Pinner == nil:
		refuse(w, http.StatusNotFound, "an AP holds every item already; pins are for cached on a node (port 7420 by default)")
	case r.URL.Path == estimateRoute:
		h.estimate(w, r)
	case isRead(r):
		if h.admit(w, r, h.gates.reports) {
			defer h.gates.reports.leave()
			h.sendJSON(w, r, PinList{h.Settings().withOfflineLimits(h.Pinner.Pins())})
		}
	case r.Method != http.MethodPut && r.Method != http.MethodDelete:
		w.Header().Set("Allow", "GET, HEAD, PUT, DELETE")
		refuse(w, http.StatusMethodNotAllowed, "pins take GET, HEAD, PUT and DELETE")
	case !checkLocal(w, r):
	case r.URL.Query().Has("template"):
		h.changeArea(w, r)
	default:
		h.changePrefix(w, r)
	}
}

func (h *handler) changePrefix(w http.ResponseWriter, r *http.Request) {
	prefix, ok := pinPrefix(w, r)
	if !ok {
		return
	}
	var (
		existed bool
		err     error
	)
	if r.Method == http.MethodPut {
		err = h.Pinner.Pin(prefix)
	} else {
		existed, err = h.Pinner.Unpin(prefix)
	}
	answerChange(w, r, strconv.Quote(prefix), existed, err)
}

// answerChange answers a PUT or a DELETE of the pin with that name.
func answerChange(w http.ResponseWriter, r *http.Request, name string, existed bool, err error) {
	switch {
	case errors.Is(err, pin.ErrFleets):
		refuse(w, http.StatusConflict, err.Error())
	case err != nil: // there are too many pins, or the disk will not take them
		refuse(w, http.StatusInsufficientStorage, err.Error())
	case r.Method == http.MethodPut:
		w.WriteHeader(http.StatusAccepted)
	case existed:
		w.WriteHeader(http.StatusNoContent)
	default:
		w.Header().Set(CauseHeader, string(Absent))
		refuse(w, http.StatusNotFound, fmt.Sprintf("%s: there is no pin %s", Absent, name))
	}
}

// checkLocal admits only programs on this machine, and the status page there. Browsers put an Origin on every PUT and DELETE.
func checkLocal(w http.ResponseWriter, r *http.Request) bool {
	from, err := netip.ParseAddrPort(r.RemoteAddr)
	switch {
	case err != nil || !from.Addr().IsLoopback() || r.Header["Forwarded"] != nil || r.Header["X-Forwarded-For"] != nil:
		refuse(w, http.StatusForbidden, "pins and writes are taken only on the node itself, through a loopback address")
	case (r.Header["Origin"] != nil || r.Header["Sec-Fetch-Site"] != nil) && !isOwnPage(r):
		refuse(w, http.StatusForbidden, "a web page may not change pins or write, but for the status page at 127.0.0.1; use meshcache pin or put")
	default:
		return true
	}
	return false
}

// isOwnPage holds for a request of the status page, whose script is the only one that runs at our origin. That must
// be a loopback address: a page whose name has been pointed at one would pass for our own.
func isOwnPage(r *http.Request) bool {
	host, err := netip.ParseAddrPort(r.Host)
	loopback := err == nil && host.Addr().IsLoopback() || strings.HasPrefix(r.Host, "localhost:")
	return loopback && r.Header.Get("Origin") == "http://"+r.Host && r.Header.Get("Sec-Fetch-Site") == "same-origin"
}

func pinPrefix(w http.ResponseWriter, r *http.Request) (string, bool) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil || len(query) != 1 || len(query["prefix"]) != 1 {
		refuse(w, http.StatusBadRequest, "name one prefix, percent-encoded, and nothing else: /pins?prefix=PREFIX")
		return "", false
	}
	if err := item.CheckPrefix(query.Get("prefix")); err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return "", false
	}
	return query.Get("prefix"), true
}
