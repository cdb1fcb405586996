package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/host/keys"
)

// daemons says where reads and writes go, and owns the clients that it makes.
type daemons struct {
	server, keyDir string
	clients        []*client.Client
}

func (d *daemons) reader() (*client.Client, error) {
	return d.connect(cmp.Or(d.server, api.NodeListen), "")
}

func (d *daemons) writer() (*client.Client, error) {
	if d.keyDir == "" {
		return nil, usageError("this command needs admin.token: name its directory with --keys or MESHCACHE_KEYS")
	}
	token, err := keys.LoadToken(d.keyDir)
	if err != nil {
		return nil, err
	}
	return d.connect(cmp.Or(d.server, api.APListen), token)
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
