package bedtest

import (
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Node is a testbed.Node whose common methods end the test on an error. Other
// goroutines than the test's must use the embedded Node.
type Node struct {
	*testbed.Node
	t testing.TB
}

// In returns n for use in a subtest.
func (n Node) In(t testing.TB) Node { return Node{n.Node, t} }

// Start runs the daemon and waits until it answers.
func (n Node) Start(flags ...string) {
	n.t.Helper()
	Must(n.t, n.Node.Start(Context(n.t), flags...))
}

// Stop sends SIGTERM and wants a clean exit.
func (n Node) Stop() {
	n.t.Helper()
	Must(n.t, n.Node.Stop(Context(n.t)))
}

// Get reads an item.
func (n Node) Get(key string, headers ...string) testbed.Answer {
	n.t.Helper()
	a, err := n.Node.Get(Context(n.t), key, headers...)
	Must(n.t, err)
	return a
}

// Put writes an item on an AP.
func (n Node) Put(key string, body []byte, headers ...string) {
	n.t.Helper()
	Must(n.t, n.Node.Put(Context(n.t), key, body, headers...))
}

// Status returns the daemon's status.
func (n Node) Status() status.Status {
	n.t.Helper()
	s, err := n.Node.Status(Context(n.t))
	Must(n.t, err)
	return s
}

// Await waits for a status that meets c.
func (n Node) Await(c testbed.Condition) status.Status {
	n.t.Helper()
	s, err := n.Node.Await(Context(n.t), c)
	Must(n.t, err)
	return s
}
