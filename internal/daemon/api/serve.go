package api

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// Serve answers requests on ln until ctx ends, and closes ln. Requests under way
// then get two seconds to finish, and Serve returns nil within four.
func Serve(ctx context.Context, ln net.Listener, o Options) error {
	return ServeAll(ctx, []net.Listener{ln}, o)
}

// ServeAll is Serve for several listeners, and for those of the site. If one fails, all stop.
func ServeAll(ctx context.Context, listeners []net.Listener, o Options) error {
	return serve(ctx, listeners, o, defaultLimits)
}

func serve(ctx context.Context, listeners []net.Listener, o Options, lim limits) error {
	h := newHandler(o, lim)
	group, ctx := errgroup.WithContext(ctx)
	h.serving = ctx
	for _, ln := range listeners {
		group.Go(func() error { return h.serveOn(ctx, ln, h, lim) })
	}
	for _, ln := range o.SiteListeners {
		group.Go(func() error { return h.serveOn(ctx, ln, http.HandlerFunc(h.serveSite), lim) })
	}
	return group.Wait()
}

// serveOn has its own count of connections, so that a crowd on one address cannot close another.
func (h *handler) serveOn(ctx context.Context, ln net.Listener, routes http.Handler, lim limits) error {
	requests, cancelRequests := context.WithCancel(context.WithoutCancel(ctx))
	defer cancelRequests()
	var open sync.WaitGroup
	bounded := newListener(ln, lim)
	srv := &http.Server{
		Handler:           routes,
		ReadHeaderTimeout: lim.header,
		ReadTimeout:       lim.stall, // an upload renews it as it goes
		IdleTimeout:       lim.stall,
		MaxHeaderBytes:    maxHeader,
		ErrorLog:          slog.NewLogLogger(h.Log.Handler(), slog.LevelWarn),
		BaseContext:       func(net.Listener) context.Context { return requests },
		ConnContext:       withConn,
		ConnState: func(c net.Conn, state http.ConnState) {
			bounded.setIdle(c.(*conn), state == http.StateIdle)
			switch state {
			case http.StateNew:
				open.Add(1)
			case http.StateClosed:
				open.Done()
			}
		},
	}
	ended := make(chan error, 1)
	go func() { ended <- srv.Serve(bounded) }()
	var err error
	select {
	case <-ctx.Done():
	case cause := <-ended:
		if ctx.Err() == nil {
			err = fmt.Errorf("serve HTTP on %s: %w", ln.Addr(), cause)
		}
	}

	// Wait for requests to finish, then cancel them, then close the connections.
	if !drain(srv, lim.grace) {
		cancelRequests()
		drain(srv, lim.grace/2)
	}
	srv.Close()
	ln.Close()
	// The caller is about to close the store that handlers read from.
	idle := make(chan struct{})
	go func() { open.Wait(); close(idle) }()
	select {
	case <-idle:
	case <-time.After(lim.grace / 2):
		h.Log.Warn("stopping with requests still under way")
	}
	return err
}

func drain(srv *http.Server, timeout time.Duration) bool {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return srv.Shutdown(ctx) == nil
}
