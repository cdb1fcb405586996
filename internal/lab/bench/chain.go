package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

// spacing lets a node hear its two neighbours and nobody else, in metres.
const spacing = 200

// warmUp is how many bytes open TCP's windows before anything is measured.
const warmUp = 200 << 10

// links describes a chain.
type links struct {
	hops    int
	loss    float64 // of any frame, on each hop
	cable   bool    // one unshaped veth pair, whose frames are not counted
	folder  bool    // both servers on the gateway also serve one folder
	noNginx bool
	apFlags []string

	moreReaders int // nodes that stand beside the last, and are its equals
}

// chain is a line of nodes that carries both sides. The first node is the
// gateway, with apserver and an nginx that serves files. The last is the
// reader's, with cached and a caching nginx. The rest run cached, and route IP.
type chain struct {
	hops    int
	folder  bool
	mesh    *testbed.Mesh
	nodes   []*testbed.Node
	meter   meter
	servers servers

	ours, nginx *side
	beside      *side // meshcache, on the reader's neighbour
}

func newChain(ctx context.Context, cfg Config, l links) (*chain, error) {
	// The medium is ideal, so only the nodes' own queues take time.
	mesh, err := testbed.New(testbed.Config{Programs: cfg.Programs})
	if err != nil {
		return nil, err
	}
	c := &chain{hops: l.hops, folder: l.folder, mesh: mesh, meter: meter{counts: map[uint16]traffic{}}}
	mesh.Intercept(c.meter.count)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err = c.lay(l)
	if err == nil {
		err = c.startDaemons(ctx)
	}
	if err == nil && !l.noNginx {
		err = c.startSides(ctx, cfg.Tools)
	}
	if err != nil {
		_ = c.close() // the first error is the one to tell
		return nil, err
	}
	mesh.SetDrop(l.loss)
	return c, nil
}

func (c *chain) lay(l links) error {
	for i := range l.hops + 1 + l.moreReaders {
		spec := testbed.Spec{Name: fmt.Sprint("node", i), At: geo.Vec{East: float64(c.depth(i)) * spacing}, GPS: testbed.Fixed, Unplugged: l.cable}
		if i == 0 {
			spec.AP, spec.Flags = true, l.apFlags
		}
		n, err := c.mesh.Add(spec)
		if err != nil {
			return err
		}
		c.nodes = append(c.nodes, n)
	}
	if l.cable {
		if err := testbed.Cable(c.gateway(), c.edge()); err != nil {
			return err
		}
	}
	for i, n := range c.nodes {
		if err := n.Inside(func() error { return c.configure(i, !l.cable) }); err != nil {
			return fmt.Errorf("set up the network of %s: %w", n.Name(), err)
		}
	}
	return nil
}

func (c *chain) startDaemons(ctx context.Context) error {
	for i := range c.nodes {
		if err := c.startNode(ctx, i); err != nil {
			return err
		}
	}
	return nil
}

func (c *chain) startNode(ctx context.Context, i int) error {
	n, flags := c.nodes[i], []string{"--duplex=full"} // each link is a shaped cable, though the testbed carries it
	if c.folder && n == c.gateway() {
		if err := os.MkdirAll(c.path(""), 0o700); err != nil {
			return err
		}
		flags = append(flags, "--mount="+folderPrefix+"=dir:"+c.path(""))
	}
	if err := n.Start(ctx, flags...); err != nil {
		return err
	}
	_, err := n.Await(ctx, func(s status.Status) bool { return s.Connected && s.Scheme != "" && testbed.Hops(c.depth(i))(s) })
	return err
}

// startSides runs nginx, and warms up both sides' connections.
func (c *chain) startSides(ctx context.Context, tools Tools) error {
	for _, n := range append([]*testbed.Node{c.gateway()}, c.readerNodes()...) {
		if err := c.servers.startNginx(ctx, tools.Nginx, n, nginxRole{Gateway: n == c.gateway(), Folder: c.folder}); err != nil {
			return err
		}
	}
	c.ours, c.nginx, c.beside = meshcacheSide(c.edge()), nginxSide(c.edge()), meshcacheSide(c.nodes[c.hops-1])

	warm := document{"warm", noise(warmUp)}
	err := c.publish(ctx, warm)
	for _, s := range []*side{c.ours, c.nginx} {
		if err == nil {
			_, err = s.read(ctx, warm, nobody)
		}
	}
	return err
}

func (c *chain) gateway() *testbed.Node { return c.nodes[0] }
func (c *chain) edge() *testbed.Node    { return c.nodes[c.hops] }

// path returns where a file of the shared folder is.
func (c *chain) path(name string) string { return filepath.Join(c.gateway().Dir(), folderPrefix, name) }

func (c *chain) readerNodes() []*testbed.Node { return c.nodes[c.hops:] }

// depth returns the hops from the gateway to the ith node.
func (c *chain) depth(i int) int { return min(i, c.hops) }

// nextHop returns the neighbour by which the ith node reaches the jth.
func (c *chain) nextHop(i, j int) *testbed.Node {
	switch from, to := c.depth(i), c.depth(j); {
	case to > from+1:
		return c.nodes[from+1]
	case to < from-1:
		return c.nodes[from-1]
	}
	return c.nodes[j]
}

// publish gives an item to both servers on the gateway.
func (c *chain) publish(ctx context.Context, doc document) error {
	return errors.Join(doc.writeFile(c.gateway()), doc.put(ctx, c.gateway()))
}

func (c *chain) close() error {
	c.servers.stop()
	return c.mesh.Close()
}
