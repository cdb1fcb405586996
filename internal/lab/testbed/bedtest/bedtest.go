// Package bedtest runs a testbed from a test. Whatever goes wrong fails the
// test, and a failed test prints the daemons' logs.
package bedtest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// Patience bounds every wait. It is there to end a hung test, not to time one.
// It leaves room for the race detector on a busy machine.
const Patience = 3 * time.Minute

// parallel returns the default of -test.parallel. Meshes mostly wait on protocol timers, so the
// number of cores is too low a limit. Under the race detector four keep two cores busy, and more
// would only make daemons miss those timers.
func parallel() string {
	if testbed.RaceDetector() {
		return "4"
	}
	return "8"
}

var (
	unavailable error
	binaries    *testbed.Scratch

	findPrograms = sync.OnceValues(func() (testbed.Programs, error) {
		return testbed.FindPrograms(context.Background(), binaries)
	})
	building sync.Mutex
	built    = map[string]string{}
)

// Main is the whole TestMain of a package that uses the testbed. The run fails
// if any program that it starts reports a data race.
func Main(m *testing.M) {
	unavailable = testbed.Enter()
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	err := flag.Set("test.parallel", parallel()) // m.Run parses the command line later
	if err != nil {
		return err
	}
	binaries, err = testbed.NewScratch()
	if err != nil {
		return err
	}
	defer binaries.Close()
	races, err := newRaceLog()
	if err != nil {
		return err
	}
	defer races.Close()
	m.Run() // the testing package exits with its result
	return races.check()
}

// Programs returns the daemons, or skips a test that cannot have a testbed.
func Programs(t testing.TB) testbed.Programs {
	t.Helper()
	if unavailable != nil {
		testenv.Missing(t, unavailable.Error())
	}
	programs, err := findPrograms()
	Must(t, err)
	return programs
}

// Command returns the path of another of the project's commands, built once.
func Command(t testing.TB, name string) string {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	if built[name] == "" {
		paths, err := testbed.Find(t.Context(), binaries, name)
		Must(t, err)
		built[name] = paths[0]
	}
	return built[name]
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Context returns a context that ends with the test, or after Patience.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually waits until done returns true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(testbed.PollInterval) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Mesh is a testbed that ends with its test.
type Mesh struct {
	*testbed.Mesh
	t testing.TB
}

// New returns an empty mesh. The test fails if one of its daemons crashes.
func New(t testing.TB, radio medium.Config) Mesh {
	t.Helper()
	m, err := testbed.New(testbed.Config{Programs: Programs(t), Radio: radio, Seed: 1})
	Must(t, err)
	t.Cleanup(func() {
		for _, n := range m.Nodes() {
			if err := n.Crashed(); err != nil {
				t.Error(err)
			}
		}
		if t.Failed() {
			for _, n := range m.Nodes() {
				t.Logf("log of %s (%s):\n%s", n.Name(), n.Addr(), testbed.Tail(n.Log(), 60))
			}
		}
		Must(t, m.Close())
	})
	return Mesh{m, t}
}

// Add adds a node and leaves its daemon stopped.
func (m Mesh) Add(spec testbed.Spec) Node {
	m.t.Helper()
	n, err := m.Mesh.Add(spec)
	Must(m.t, err)
	return Node{n, m.t}
}

// Start adds a node and starts its daemon.
func (m Mesh) Start(spec testbed.Spec) Node {
	m.t.Helper()
	n := m.Add(spec)
	n.Start()
	return n
}
