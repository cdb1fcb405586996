package bench

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// ns3Mesh is one side's nodes, on an ns-3 of their own. The first is the gateway.
type ns3Mesh struct {
	stack   Stack
	mesh    *testbed.Mesh
	nodes   []*testbed.Node
	air     *ns3.Air
	servers servers
	clients map[int]*side // by node
}

// newNS3Mesh lays the nodes out. Nothing runs on them until start.
func newNS3Mesh(cfg Config, p plan, stack Stack) (*ns3Mesh, error) {
	mesh, err := testbed.New(testbed.Config{Programs: cfg.Programs, Seed: cfg.Seed})
	if err != nil {
		return nil, err
	}
	m := &ns3Mesh{stack: stack, mesh: mesh, clients: map[int]*side{}}
	for i, at := range p.layout {
		spec := testbed.Spec{Name: fmt.Sprint("node", i), AP: i == 0, At: at, GPS: testbed.Fixed, Unplugged: true}
		if p.scene.walker && i == len(p.layout)-1 {
			spec.GPS = testbed.Receiver
		}
		n, err := mesh.Add(spec)
		if err != nil {
			return nil, errors.Join(err, mesh.Close())
		}
		m.nodes = append(m.nodes, n)
	}
	m.air, err = p.scene.radio.Start(cfg.Tools.NS3, m.nodes, cfg.Seed)
	if err != nil {
		return nil, errors.Join(err, mesh.Close())
	}
	return m, nil
}

// start runs the side's programs, and gives the gateway the plan's items.
func (m *ns3Mesh) start(ctx context.Context, tools Tools, p plan) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if m.stack == Meshcache {
		return m.startMeshcache(ctx, p)
	}
	return m.startNginx(ctx, tools, p)
}

func (m *ns3Mesh) startMeshcache(ctx context.Context, p plan) error {
	gateway := m.nodes[0]
	if err := gateway.Start(ctx); err != nil {
		return err
	}
	for _, doc := range slices.Concat(p.warmUp, p.docs) {
		if err := doc.put(ctx, gateway); err != nil {
			return err
		}
	}
	for _, n := range m.nodes[1:] {
		if err := n.Start(ctx); err != nil {
			return err
		}
	}
	for _, i := range p.readers {
		m.clients[i] = meshcacheSide(m.nodes[i])
	}
	return nil
}

func (m *ns3Mesh) startNginx(ctx context.Context, tools Tools, p plan) error {
	if err := m.startRouting(tools.Babeld, p.bestRoutes()); err != nil {
		return err
	}
	gateway := m.nodes[0]
	if err := m.servers.startNginx(ctx, tools.Nginx, gateway, nginxRole{Gateway: true}); err != nil {
		return err
	}
	for _, doc := range slices.Concat(p.warmUp, p.docs) {
		if err := doc.writeFile(gateway); err != nil {
			return err
		}
	}
	for _, i := range p.readers {
		if err := m.servers.startNginx(ctx, tools.Nginx, m.nodes[i], nginxRole{}); err != nil {
			return err
		}
		m.clients[i] = nginxSide(m.nodes[i])
	}
	return nil
}

// nextHop returns the node to which the ith now sends what is for the gateway, or ns3.NoRoute.
func (m *ns3Mesh) nextHop(ctx context.Context, i int) (int, error) {
	if m.stack != Meshcache {
		return m.kernelNextHop(i)
	}
	s, err := m.nodes[i].Status(ctx)
	if err != nil {
		return ns3.NoRoute, err
	}
	for j, n := range m.nodes {
		if testbed.Via(n)(s) {
			return j, nil
		}
	}
	return ns3.NoRoute, nil
}

// path returns the nodes from one to the gateway, or nil. It asks only those on the way.
func (m *ns3Mesh) path(ctx context.Context, from int) ([]int, error) {
	routes := slices.Repeat(ns3.Routes{ns3.NoRoute}, len(m.nodes))
	for at := from; at > 0 && routes[at] == ns3.NoRoute; at = routes[at] {
		next, err := m.nextHop(ctx, at)
		if err != nil {
			return nil, err
		}
		routes[at] = next
	}
	return routes.Path(from), nil
}

// crashed returns an error if any program has ended by itself.
func (m *ns3Mesh) crashed() (err error) {
	for _, n := range m.nodes {
		err = errors.Join(err, n.Crashed())
	}
	for _, s := range m.servers {
		err = errors.Join(err, s.crashed())
	}
	return err
}

func (m *ns3Mesh) close() error {
	for _, c := range m.clients {
		c.client.CloseIdleConnections()
	}
	m.servers.stop()
	m.air.Close()
	return m.mesh.Close()
}
