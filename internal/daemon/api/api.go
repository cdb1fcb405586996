// Package api is the HTTP interface of both daemons. It serves on a listener that it is given, and
// reaches items only through the interfaces in Options. It opens no files or connections itself.
package api

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/page"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// The default addresses of the HTTP interfaces.
const (
	NodeListen = "127.0.0.1:7420"
	APListen   = "127.0.0.1:7421"
)

const itemsRoute = "/items/"

// ExactRoute reads the item that its parameter key names, as /list gives it, whatever its origin.
const ExactRoute = "/item"

// Headers of our own.
const (
	VersionHeader = "Meshcache-Version" // the item's revision in the AP's database
	CauseHeader   = "Meshcache-Cause"   // the fresh.Cause of a failure
	// On the gateway, the member that wrote an item: its name, percent-encoded, and its id.
	WriterHeader   = "Meshcache-Writer"
	WriterIDHeader = "Meshcache-Writer-Id"
)

// Backend answers reads. Its methods are called concurrently.
type Backend interface {
	// Read fails with a *fresh.Failure or with ctx's error. The body is nil if
	// the item is absent. Otherwise it returns only verified bytes, for which it may wait
	// while ctx lasts, and the caller closes it.
	//
	// ranges are what the request selects, or none for all. They are a hint: any part of the body may yet be read.
	// pending, unless it is nil, is told now and then that the origin is slow but at work. Only
	// the calling goroutine may call it, before Read returns.
	Read(
		ctx context.Context, key string, want fresh.Directives, ranges []item.Range, pending func(),
	) (fresh.Result, item.Body, error)
	Status(ctx context.Context) (status.Status, error)
	// List returns the first limit items, in byte order, whose keys start with
	// prefix and come after after.
	List(ctx context.Context, prefix, after string, limit int) ([]status.Item, error)
}

// Admin carries out writes, durably. Besides item.ErrPrecondition, item.ErrDiskFull and
// item.ErrTooLarge, its methods may fail with a *fresh.Failure, or with
// errors.ErrUnsupported if the database is read-only.
type Admin interface {
	Write(ctx context.Context, w item.Write) (m item.Meta, existed bool, err error)
	// WriterOf returns the member that wrote an item, if one did.
	WriterOf(ctx context.Context, m item.Meta) (id roster.ID, name string, known bool)
	// TakeOver has the database succeed the one that nodes follow.
	TakeOver(ctx context.Context) error
}

// Options configure the interface.
type Options struct {
	Backend       Backend
	Admin         Admin              // nil on a node
	Pinner        Pinner             // nil on an AP
	Outbox        Outbox             // likewise
	Fleet         Fleet              // nil unless there is a database
	Backups       map[string]Backups // of the embedded databases, by the prefixes of their mounts
	SiteListeners []net.Listener     // on which Settings.SitePrefix is served
	SiteWrites    bool               // its pages may write
	Token         string             // authorizes writes; if empty, all are refused
	Settings      func() Settings    // as they are now; nil for the defaults
	Hosts         []string           // names to answer to, in lower case, besides localhost and addresses
	Origins       []string           // of the web pages that may read items
	Log           *slog.Logger       // nil discards
}

type handler struct {
	Options
	stall     time.Duration   // how long an upload may go without a byte
	retry     time.Duration   // between the reads of a waiter that has no current copy
	silence   time.Duration   // before a waiting client is sent a byte
	serving   context.Context // ends as shutdown begins
	gates     *gates
	reads     *readLog
	backingUp sync.Mutex
}

func newHandler(o Options, lim limits) *handler {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	if o.Settings == nil {
		o.Settings = Settings{}.Always
	}
	return &handler{Options: o, stall: lim.stall, retry: lim.retry, silence: lim.silence, serving: context.Background(), gates: newGates(lim), reads: newReadLog()}
}

// ServeHTTP routes by hand, because http.ServeMux would redirect keys such as
// a//b and a/../b to other keys.
func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if !h.checkHost(w, r) {
		return
	}
	isItem := strings.HasPrefix(r.URL.Path, itemsRoute)
	// Nothing else is shared with other origins: the status holds people's positions.
	if isItem || r.URL.Path == ExactRoute || r.URL.Path == "/list" {
		if isPreflight(r) {
			h.preflight(w, r)
			return
		}
		if isRead(r) {
			h.allowOrigin(w, r)
		}
	}
	if isItem {
		h.item(w, r, checkLocal)
		return
	}
	if isOutboxRoute(r.URL.Path) {
		h.outbox(w, r, checkLocal)
		return
	}
	var serve http.HandlerFunc
	gate := h.gates.reports
	switch r.URL.Path {
	case "/":
		serve = page.Serve
	case "/reads":
		serve = h.recent
	case "/status":
		serve = h.status
	case "/list":
		serve, gate = h.list, h.gates.listings
	case "/browse":
		serve, gate = h.browse, h.gates.listings
	case ExactRoute:
		h.readExact(w, r)
		return
	case "/pins", estimateRoute:
		h.pins(w, r)
		return
	case TakeOverRoute:
		h.takeOver(w, r)
		return
	case FleetRoute, fleetMapRoute:
		serve = h.fleet
	case FleetApproveRoute, FleetRevokeRoute, FleetPinsRoute, FleetSettingsRoute:
		h.changeFleet(w, r)
		return
	case "/backup":
		serve, gate = h.backup, h.gates.downloads
	case "/metrics":
		serve = h.scrape
	default:
		refuse(w, http.StatusNotFound, "no such route; there are /items/KEY, /list, /browse, /pins, /outbox, /fleet, /status, /reads, /metrics and /")
		return
	}
	if !isRead(r) {
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "this route takes only GET and HEAD")
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	if h.admit(w, r, gate) {
		defer gate.leave()
		serve(w, r)
	}
}

// item serves /items/KEY. mayWrite answers for a client that may not write on a node.
func (h *handler) item(w http.ResponseWriter, r *http.Request, mayWrite func(http.ResponseWriter, *http.Request) bool) {
	switch t := targetOf(r.URL, itemsRoute); {
	case isRead(r):
		h.read(w, r, t)
	case h.Admin == nil && (h.Outbox == nil || !h.Outbox.Open()):
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "this node only reads, as it knows of no --writable prefix; "+
			"send PUT and DELETE to apserver on the gateway (port 7421 by default)")
	case r.Method != http.MethodPut && r.Method != http.MethodDelete:
		w.Header().Set("Allow", "GET, HEAD, PUT, DELETE")
		refuse(w, http.StatusMethodNotAllowed, "items take GET, HEAD, PUT and DELETE")
	case h.Admin == nil:
		if mayWrite(w, r) { // like every check here, it has answered if not
			h.queue(w, r, t.key)
		}
	case h.authorize(w, r):
		h.write(w, r, t.key)
	}
}

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }
