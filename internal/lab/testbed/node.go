package testbed

import (
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/wire"
)

// dialLimit frees a namespace's thread from a daemon whose backlog is full. It is
// long, because a busy machine can hold a thread up for seconds.
const dialLimit = 15 * time.Second

// Spec describes a node.
type Spec struct {
	Name string
	AP   bool    // run apserver rather than cached
	At   geo.Vec // where it stands, in metres from Origin

	GPS      GPS
	GPSError float64 // RMS error of the Receiver, in metres
	// Sentences, if set, gives the Receiver's output for each second in place of
	// the true position. It runs on the medium's goroutine.
	Sentences func() []byte

	// GPSSkew is how wrong the Receiver's date and time are.
	GPSSkew time.Duration

	Wrapper   []string // a command that execs the daemon, such as unshare
	Keys      string   // a directory of keys other than the mesh's
	Flags     []string // more flags for the daemon
	Unplugged bool     // begin with no interface
}

// Node is one machine of the mesh. Its state and its address on the host
// outlast any one run of its daemon.
type Node struct {
	mesh *Mesh
	spec Spec
	addr wire.Addr
	dir  string
	ns   *namespace
	port net.Listener // on the host's loopback; it leads to the daemon

	exposed []net.Listener // further such ports; the mesh's lock guards it

	tap    atomic.Pointer[os.File] // nil while unplugged
	daemon atomic.Pointer[process] // the latest run, or nil

	// The medium's goroutine owns these.
	station  *medium.Station
	receiver *mobility.Receiver
}

func newNode(m *Mesh, spec Spec, number int) (*Node, error) {
	n := &Node{
		mesh: m,
		spec: spec,
		addr: wire.Addr{0x02, 0, 0, 0, byte(number >> 8), byte(number)},
		dir:  filepath.Join(m.scratch.Dir, "nodes", spec.Name),
	}
	err := os.MkdirAll(n.dir, 0o700)
	if err != nil {
		return nil, err
	}
	n.ns, err = newNamespace()
	if err != nil {
		return nil, err
	}
	m.air.do(func() {
		track := mobility.Static(spec.At)
		n.station = m.air.medium.Join(n.addr, track, n.receive)
		n.station.SetOn(false)
		n.receiver = mobility.NewReceiver(track, Origin, spec.GPSError, rand.New(rand.NewPCG(m.air.rng.Uint64(), 0)))
	})
	if err := n.connect(); err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

// connect joins the namespace to the host and to the radio.
func (n *Node) connect() error {
	err := n.ns.do(func() error { return setLink("lo", true) })
	if err != nil {
		return err
	}
	n.port, err = net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return err
	}
	go proxy(n.port, func() (net.Conn, error) { return n.Dial(n.ListenAddress()) })
	if n.spec.Unplugged {
		return nil
	}
	return n.Plug()
}

// ListenAddress returns where the daemon serves HTTP, as the node itself sees it.
func (n *Node) ListenAddress() string {
	if n.spec.AP {
		return "127.0.0.1:7421"
	}
	return "127.0.0.1:7420"
}

// Name returns the name in the node's Spec.
func (n *Node) Name() string { return n.spec.Name }

// Addr returns the MAC address of the node's radio.
func (n *Node) Addr() wire.Addr { return n.addr }

// URL returns where the host reaches the daemon, with no final slash.
func (n *Node) URL() string { return "http://" + n.port.Addr().String() }

// Expose is URL for another address that the node listens on, such as its site's.
func (n *Node) Expose(address string) (url string, err error) {
	port, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	n.mesh.mu.Lock()
	defer n.mesh.mu.Unlock()
	n.exposed = append(n.exposed, port)
	go proxy(port, func() (net.Conn, error) { return n.Dial(address) })
	return "http://" + port.Addr().String(), nil
}

// StateDir returns the daemon's --state directory.
func (n *Node) StateDir() string { return filepath.Join(n.dir, "state") }

// LogFile returns the file that holds the output of all the daemon's runs.
func (n *Node) LogFile() string { return filepath.Join(n.dir, "log") }

// Log returns the contents of LogFile, or nothing before the first run.
func (n *Node) Log() string {
	log, _ := os.ReadFile(n.LogFile())
	return string(log)
}

// Inside runs f on a thread in the node's network namespace. Sockets that f
// opens and processes that it starts belong to the node. It must not block for
// long, nor call the node.
func (n *Node) Inside(f func() error) error { return n.ns.do(f) }

func (n *Node) close() {
	n.Kill()
	if n.port != nil {
		n.port.Close()
	}
	for _, port := range n.exposed {
		port.Close()
	}
	n.Unplug()
	n.ns.close()
}
