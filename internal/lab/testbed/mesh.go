// Package testbed runs real daemons on one machine, joined by a modelled radio.
//
// Each daemon has a network namespace of its own, with a TAP interface for a
// radio and a pseudo-terminal for a GPS receiver. Nothing has a name on the
// host, so the kernel reclaims it all however this process ends.
package testbed

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Origin is where on the globe the testbed's plane has its (0, 0).
var Origin = geo.Point{Lat: 46.8, Lon: 9.8}

// Config describes a mesh before it has nodes.
type Config struct {
	Programs Programs
	Radio    medium.Config // the zero value is an ideal radio that reaches 250 m
	Seed     uint64        // for loss, backoff and GPS error; real processes add chance of their own
}

// Mesh is a set of nodes on one radio channel. Its methods and those of its
// nodes are safe for concurrent use, until Close.
type Mesh struct {
	programs Programs
	scratch  *Scratch
	air      *air
	token    string

	mu    sync.Mutex
	nodes []*Node
}

// New returns an empty mesh with fresh keys. Call Enter first.
func New(cfg Config) (*Mesh, error) {
	if err := cfg.Radio.Validate(); err != nil {
		return nil, err
	}
	scratch, err := NewScratch()
	if err != nil {
		return nil, err
	}
	m := &Mesh{programs: cfg.Programs, scratch: scratch}
	if err := m.makeKeys(); err != nil {
		return nil, errors.Join(err, scratch.Close())
	}
	m.air = newAir(cfg.Radio, rand.New(rand.NewPCG(cfg.Seed, 0)))
	return m, nil
}

func (m *Mesh) makeKeys() (err error) {
	if err := keys.Generate(m.Keys()); err != nil {
		return err
	}
	m.token, err = keys.LoadToken(m.Keys())
	return err
}

// Keys returns the directory of the mesh's keys.
func (m *Mesh) Keys() string { return filepath.Join(m.scratch.Dir, "keys") }

// Authorization returns the line of a header with the token.
func (m *Mesh) Authorization() string { return "Authorization: Bearer " + m.token }

// Token returns the bearer token that the mesh's APs want for a write.
func (m *Mesh) Token() string { return m.token }

// Programs returns the executables that the mesh runs.
func (m *Mesh) Programs() Programs { return m.programs }

// Add gives a new node its namespace, interface and port. Its daemon does not
// run until Node.Start.
func (m *Mesh) Add(spec Spec) (*Node, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !filepath.IsLocal(spec.Name) {
		return nil, fmt.Errorf("%q cannot name a node: it must also do for a directory", spec.Name)
	}
	if slices.ContainsFunc(m.nodes, func(n *Node) bool { return n.Name() == spec.Name }) {
		return nil, fmt.Errorf("there is already a node named %q", spec.Name)
	}
	n, err := newNode(m, spec, len(m.nodes)+1)
	if err != nil {
		return nil, fmt.Errorf("add node %s: %w", spec.Name, err)
	}
	m.nodes = append(m.nodes, n)
	return n, nil
}

// Nodes returns the nodes in the order they were added.
func (m *Mesh) Nodes() []*Node {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.nodes)
}

// Close kills the daemons and removes all that the mesh made.
func (m *Mesh) Close() error {
	for _, n := range m.Nodes() {
		n.close()
	}
	m.air.close()
	return m.scratch.Close()
}
