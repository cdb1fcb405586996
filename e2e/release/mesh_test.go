package release

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// mesh is a testbed whose hosts each run a build of their own. Its keys are
// the released keygen's, so every test also opens released key files.
type mesh struct {
	bed   bedtest.Mesh
	t     *testing.T
	keys  string
	token string // as a header
	hosts []*host
}

// host is one machine of a mesh.
type host struct {
	bedtest.Node
	t     *testing.T
	mesh  *mesh
	build build
	flags []string
}

func newMesh(t *testing.T) *mesh { return newMeshOn(t, medium.Config{}) }

func newMeshOn(t *testing.T, radio medium.Config) *mesh {
	t.Helper()
	m := &mesh{t: t, keys: filepath.Join(t.TempDir(), "keys")}
	released.run(t, "meshcache", "keygen", m.keys)
	m.token = "Authorization: Bearer " + strings.TrimSpace(string(readFile(t, filepath.Join(m.keys, "admin.token"))))
	m.bed = bedtest.New(t, radio)
	return m
}

// hop returns a host that stands so many hops east of the gateway. Radios reach 250 m.
func hop(name string, hops int) testbed.Spec {
	spec := testbed.Spec{Name: name, AP: hops == 0, GPS: testbed.Fixed}
	spec.At.East = 200 * float64(hops)
	return spec
}

// add adds a host whose daemon is stopped.
func (m *mesh) add(spec testbed.Spec, flags ...string) *host {
	m.t.Helper()
	if spec.Keys == "" {
		spec.Keys = m.keys
	}
	h := &host{Node: m.bed.Add(spec), t: m.t, mesh: m, flags: flags}
	m.hosts = append(m.hosts, h)
	return h
}

func (m *mesh) start(b build, spec testbed.Spec, flags ...string) *host {
	m.t.Helper()
	h := m.add(spec, flags...)
	h.run(b)
	return h
}

// run starts b's daemon on the state that the host has, in place of any that is running.
func (h *host) run(b build) {
	h.t.Helper()
	if h.PID() != 0 {
		h.Stop()
	}
	h.build = b
	h.SetPrograms(b.daemons(h.t))
	h.Start(h.flags...)
}

func (h *host) String() string { return fmt.Sprintf("the %s %s", h.build, h.Name()) }

func (h *host) do(method, path string, body []byte, headers ...string) testbed.Answer {
	h.t.Helper()
	a, err := h.Do(bedtest.Context(h.t), method, path, body, headers...)
	must(h.t, err)
	return a
}

// want sends a request whose answer must have one of the codes.
func (h *host) want(codes []int, method, path string, body []byte, headers ...string) testbed.Answer {
	h.t.Helper()
	a := h.do(method, path, body, headers...)
	if !slices.Contains(codes, a.Code) {
		h.t.Fatalf("%v: %s %.60s: got %v; want %v", h, method, path, a, codes)
	}
	return a
}

// page returns the body of a route such as /status.
func (h *host) page(path string) []byte {
	h.t.Helper()
	return h.want([]int{http.StatusOK}, http.MethodGet, path, nil).Body
}

// forward lets the host reach a server that the test runs on loopback.
func (h *host) forward(addr string) {
	h.t.Helper()
	listener, err := h.Forward(addr)
	must(h.t, err)
	h.t.Cleanup(func() { listener.Close() })
}

// chain is a gateway and three nodes in a line, each of which hears only its neighbours.
type chain struct {
	*mesh
	gateway, relay, holder, reader *host
}

// startChain runs even on the gateway and the holder, and odd on the other two.
func startChain(m *mesh, even, odd build, gatewayFlags ...string) chain {
	m.t.Helper()
	return chain{
		mesh:    m,
		gateway: m.start(even, hop("gateway", 0), gatewayFlags...),
		relay:   m.start(odd, hop("relay", 1)),
		holder:  m.start(even, hop("holder", 2)),
		reader:  m.start(odd, hop("reader", 3)),
	}
}
