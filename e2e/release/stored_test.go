package release

import (
	"math"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/medium"
)

// row is what must not change in a line of GET /list.
type row struct {
	Key, Type, Hash string
	Version         uint64
	Size            int64
}

func (h *host) list() []row {
	h.t.Helper()
	return decode[struct{ Items []row }](h.t, h.page("/list")).Items
}

func (h *host) wantList(want []row) {
	h.t.Helper()
	if got := h.list(); len(want) == 0 || !reflect.DeepEqual(got, want) {
		h.t.Fatalf("%v lists\n%.40v\nand the release listed\n%.40v", h, got, want)
	}
}

// wantDatabase wants the gateway to have all that the release had, and to go on from its revision.
func (h *host) wantDatabase(items []item, rows []row) {
	h.t.Helper()
	h.read(items...)
	h.wantList(rows)
	h.wantNewer(h.put(noise("later", 100)), items)
}

func (h *host) wantNewer(it item, than []item) {
	h.t.Helper()
	number := func(it item) uint64 {
		n, err := strconv.ParseUint(it.version, 10, 64)
		must(h.t, err)
		return n
	}
	for _, old := range than {
		if !old.absent && number(it) <= number(old) {
			h.t.Errorf("%v gave version %s, after the release had given %s", h, it.version, old.version)
		}
	}
}

func TestCacheOpens(t *testing.T) {
	t.Parallel()
	m := newMesh(t)
	gateway := m.start(released, hop("gateway", 0), "--scheme=fixed-ttl", "--long-ttl=1h")
	node := m.start(released, hop("node", 1))
	node.awaitScheme("fixed-ttl")
	items := gateway.fill()
	node.read(items...)
	rows := node.list()
	gateway.Stop() // so that nothing can be fetched again

	// The second start opens what a migration would have left.
	for range 2 {
		node.run(current)
		node.holds(items...)
		node.wantList(rows)
		// With no route, this takes the remembered scheme, the signed TTL and the age.
		node.check(node.Get(items[0].key), items[0])
	}

	// The stored proofs must still convince a neighbour, of either build.
	for i, b := range builds {
		spec := hop(string(b), 1)
		spec.At.North = float64(200 - 400*i) // out of each other's reach
		neighbour := m.start(b, spec)
		for _, it := range items[:2] {
			neighbour.check(neighbour.answer(it.key, "Cache-Control: max-stale"), it)
		}
	}
}

func TestPinsAndListingsOpen(t *testing.T) {
	t.Parallel()
	m := newMesh(t)
	gateway, node := m.start(released, hop("gateway", 0)), m.start(released, hop("node", 1))
	items := gateway.putAll(tiles(5))
	node.pinTiles(len(items))
	gateway.Stop()

	node.run(current)
	// With no gateway, the totals can come only from the stored listing.
	node.await("restore its pin", func(s status) bool {
		return slices.ContainsFunc(s.Pins, func(p pin) bool {
			return p.Prefix == "tiles/" && p.Items == len(items) && p.ItemsDone == len(items)
		})
	})
	node.holds(items...)
}

func TestDatabaseOpens(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*host){"stopped": (*host).Stop, "killed": (*host).Kill} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			gateway := newMesh(t).start(released, hop("gateway", 0))
			items, rows := gateway.fill(), gateway.list()
			end(gateway)
			gateway.run(current)
			gateway.wantDatabase(items, rows)
			gateway.run(current)
			gateway.read(items...)
		})
	}
}

// backup has b's tool back the gateway up, and returns the file.
func (h *host) backup(b build) string {
	h.t.Helper()
	file := filepath.Join(h.t.TempDir(), "backup.db")
	b.run(h.t, "meshcache", "backup", "--server", h.URL(), "--keys", h.mesh.keys, file)
	return file
}

func TestBackupRestores(t *testing.T) {
	t.Parallel()
	m := newMesh(t)
	old := m.start(released, hop("old", 0))
	items, rows := old.fill(), old.list()
	for _, tool := range builds {
		gateway := m.add(hop("from the "+string(tool)+" tool", 0))
		current.run(t, "meshcache", "restore", "--state", gateway.StateDir(), old.backup(tool))
		gateway.run(current)
		gateway.wantDatabase(items, rows)
	}
}

func TestEnrolmentOpens(t *testing.T) {
	t.Parallel()
	m := newMesh(t)
	it := m.start(released, hop("gateway", 0)).put(noise("item", 100))
	spec := hop("node", 1)
	spec.Keys = filepath.Join(t.TempDir(), "keys")
	enrol := current.command(t, "meshcache", "enrol", "--into", spec.Keys)
	enrol.Stdin = strings.NewReader(released.run(t, "meshcache", "enrol", "--from", m.keys))
	succeed(t, enrol)
	m.start(current, spec).read(it)
}

// A restore names the lease that it waits out: none for a file that it
// overlooks, and a minute for one that it cannot read.
func TestLeaseFileOpens(t *testing.T) {
	t.Parallel()
	m := newMesh(t)
	gateway := m.start(released, hop("gateway", 0), "--lease=1.25s")
	m.start(released, hop("node", 1)).read(gateway.put(noise("item", 100)))
	backup := gateway.backup(released)
	gateway.Kill()
	r := succeed(t, current.command(t, "meshcache", "restore", "--state", gateway.StateDir(), backup))
	if !strings.Contains(r.stderr, " 1.25s ") {
		t.Errorf("the restore did not wait for the lease of 1.25s; it said %q", r.stderr)
	}
}

func TestRangeFileOpens(t *testing.T) {
	t.Parallel()
	m := newMeshOn(t, medium.Config{Range: 450})
	gateway := m.start(released, hop("gateway", 0), "--range=auto")
	// Three links of 400 m outvote the default of 250.
	var nodes []*host
	for i := range 3 {
		spec := hop(strconv.Itoa(i), 2)
		spec.At.North = float64(i)
		nodes = append(nodes, m.start(released, spec))
	}
	gateway.await("learn the range", func(s status) bool { return s.Range.Metres > 300 })
	for _, n := range nodes {
		n.Stop()
	}
	learnt := gateway.status().Range.Metres
	gateway.run(current)
	if got := gateway.status().Range.Metres; math.Abs(got-learnt) > 1 {
		t.Errorf("the range is %v m; the release had learnt %v", got, learnt)
	}
}

func TestRevisionFileOpens(t *testing.T) {
	t.Parallel()
	folder, it := t.TempDir(), noise("file", 100)
	must(t, os.WriteFile(filepath.Join(folder, it.key), it.body, 0o600))
	gateway := newMesh(t).start(released, hop("gateway", 0), "--origin=dir:"+folder)
	before := gateway.versioned(it)
	gateway.run(current)
	gateway.wantNewer(gateway.versioned(it), []item{before})
}

// versioned returns an item of an outside origin with the version that the gateway gives it.
func (h *host) versioned(it item) item {
	h.t.Helper()
	it.version = h.want([]int{http.StatusOK}, http.MethodGet, "/items/"+it.key, nil, noCache).Header.Get("Meshcache-Version")
	return it
}
