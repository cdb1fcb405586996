package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/host/keys"
)

// daemons says where reads and writes go, and owns the clients that it makes.
type daemons struct {
	server, keyDir string
	local          func() localDaemons // asked only if no server is named
	writing        bool
	needsNode      bool
	clients        []*client.Client
}

// choose returns the named server, or else the first that listens of those that pick returns.
func (d *daemons) choose(pick func(localDaemons) []string) string {
	if d.server != "" {
		return d.server
	}
	return firstListening(pick(d.local()))
}

// reader returns a client of this machine's node, or failing that of its AP.
func (d *daemons) reader() (*client.Client, error) {
	return d.connect(d.choose(func(l localDaemons) []string { return slices.Concat(l.node, l.ap) }), "")
}

// node is reader for the commands that make no sense on an AP.
func (d *daemons) node() (*client.Client, error) {
	d.needsNode = true
	return d.connect(d.choose(func(l localDaemons) []string { return l.node }), "")
}

// gateway is reader for the commands that only an AP answers.
func (d *daemons) gateway() (*client.Client, error) {
	d.writing = true
	return d.connect(d.choose(func(l localDaemons) []string { return l.ap }), "")
}

func (d *daemons) token() (string, error) {
	if d.keyDir == "" {
		return "", usageError("this command needs admin.token: name its directory with --keys or MESHCACHE_KEYS")
	}
	return keys.LoadToken(d.keyDir)
}

// itemWriter returns a client of this machine's AP, or failing that of its node, which needs no token.
func (d *daemons) itemWriter(ctx context.Context) (*client.Client, error) {
	token, tokenErr := d.token()
	c, err := d.connect(d.choose(func(l localDaemons) []string { return slices.Concat(l.ap, l.node) }), token)
	if err != nil || tokenErr == nil {
		return c, err
	}
	if s, _ := c.Status(ctx); s.Role != "node" {
		return nil, tokenErr
	}
	return c, nil
}

// writer is gateway for the commands that need the token.
func (d *daemons) writer() (*client.Client, error) {
	d.writing = true
	token, err := d.token()
	if err != nil {
		return nil, err
	}
	return d.connect(d.choose(func(l localDaemons) []string { return l.ap }), token)
}

// explain adds to the error of a command where it should have gone, if that may be the cause.
func (d *daemons) explain(err error) error {
	switch {
	case d.writing && d.server == "" && d.onlyNodeRuns():
		return fmt.Errorf("%w; this machine runs a node, and only the gateway takes this command: run it there, or name the gateway with --server HOST:7421", err)
	case d.needsNode && d.server == "" && errors.Is(err, client.ErrUnreachable) && slices.ContainsFunc(d.local().ap, listens):
		return fmt.Errorf("%w; this machine runs the gateway, and only a node takes this command: run it there", err)
	case errors.Is(err, client.ErrUnreachable):
		return fmt.Errorf("%w; is it running? --server names it (by default cached is at %s and apserver at %s)", err, api.NodeListen, api.APListen)
	}
	return err
}

func (d *daemons) onlyNodeRuns() bool {
	local := d.local()
	return !slices.ContainsFunc(local.ap, listens) && slices.ContainsFunc(local.node, listens)
}

func (d *daemons) connect(server, token string) (*client.Client, error) {
	c, err := client.New(server, token)
	if err != nil {
		return nil, usageError(err.Error())
	}
	d.clients = append(d.clients, c)
	return c, nil
}

func (d *daemons) close() {
	for _, c := range d.clients {
		c.Close()
	}
}

// hopeless reports whether the error of one write would befall all the others.
func hopeless(ctx context.Context, err error) bool {
	code := httpCode(err)
	return ctx.Err() != nil || errors.Is(err, client.ErrUnreachable) ||
		code == http.StatusUnauthorized || code == http.StatusMethodNotAllowed
}
