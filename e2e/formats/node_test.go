package formats

import (
	"cmp"
	"net/http"
	"slices"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// pin is the part of an entry of GET /pins that comes from the disk.
type pin struct {
	Prefix    string
	Area      pinArea
	Items     int
	ItemsDone int `json:"items_done"`
	Bytes     int
	BytesDone int `json:"bytes_done"`
}

type pinArea struct {
	BBox     [4]float64
	Zoom     [2]int
	MaxBytes int `json:"max_bytes"`
}

func wholePin(prefix string, area pinArea, items []item) pin {
	size := 0
	for _, it := range items {
		size += len(it.body)
	}
	return pin{prefix, area, len(items), len(items), size, size}
}

func (r release) pins() []pin {
	tiles := wholePin("tiles/", pinArea{}, pinned)
	if r == first {
		return []pin{tiles}
	}
	valley := pinArea{[4]float64{7.95, 46.52, 8.05, 46.58}, [2]int{1, 3}, 1 << 20}
	return []pin{wholePin("map/{z}/{x}/{y}.png", valley, area), tiles}
}

// wantPins is for a node with no gateway in reach, whose totals can come only from what it has stored.
func (h host) wantPins(want []pin) {
	h.t.Helper()
	h.Await(func(s status.Status) bool {
		return !slices.ContainsFunc(s.Pins, func(p status.Pin) bool { return p.State == status.PinSyncing })
	})
	got := decode[struct{ Pins []pin }](h.t, h.page("/pins")).Pins
	slices.SortFunc(got, func(a, b pin) int { return cmp.Compare(a.Prefix, b.Prefix) })
	if !slices.Equal(got, want) {
		h.t.Errorf("the pins are\n%+v; want\n%+v", got, want)
	}
}

func TestANodeAloneServesAllThatItHeld(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		node := newMesh(t, r).node("node").from("node")
		for range 2 { // the second start opens what a migration has left
			node.Start()
			node.wantOnly(r.cached(), ownCopy)
			node.wantPins(r.pins())
			node.wantCode(deleted, maxStale, http.StatusNotFound)
			node.wantCode("never read", maxStale, http.StatusGatewayTimeout)
			node.wantCode("tiles/unlisted", maxStale, http.StatusGatewayTimeout) // only a snapshot could prove it absent
			if scheme := node.Status().Scheme; scheme != "onetrip" {
				t.Errorf("the node remembers the scheme %q; want onetrip", scheme)
			}
			node.Stop()
		}
	})
}

func TestANodeAloneServesAPartOfAnItem(t *testing.T) {
	t.Parallel()
	node := newMesh(t, second).node("node").from("node")
	for range 2 {
		node.Start()
		node.wantRange(partial, heldFrom, heldTo, ownCopy)
		node.wantCode(partial.key, ownCopy, http.StatusGatewayTimeout)
		node.Stop()
	}
}

func TestStoredProofsConvinceANeighbour(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r)
		m.node("holder").from("node").Start()
		neighbour := m.node("neighbour")
		neighbour.Start()
		neighbour.Await(func(s status.Status) bool { return len(s.Neighbours) > 0 })
		for _, it := range r.cached() {
			if r == first && len(it.body) > wire.MaxChunk {
				// It was stored in one piece, so no gateway has signed a tree by which to check its chunks.
				neighbour.wantCode(it.key, maxStale, http.StatusGatewayTimeout)
			} else {
				neighbour.want(it, maxStale)
			}
		}
	})
}

func TestAMeshGoesOnWhereItStopped(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r)
		gateway, node := m.gateway("gateway").from("gateway"), m.node("node").from("node")
		gateway.Start()
		node.Start()
		node.Await(testbed.Connected)
		for _, it := range r.cached() {
			if a := node.want(it, noCache); a.Source() != "local" {
				t.Errorf("%.40q: got %v; want the stored copy to be confirmed", it.key, a)
			}
		}
		node.wantOnly(r.stored(), noCache) // which completes the item that was held in part

		added := item{key: "tiles/new", contentType: png, body: []byte("new")}
		added.version = gateway.put(added)
		node.do(http.MethodPut, "/pins?prefix=tiles/", nil)
		bedtest.Eventually(t, "the pin to follow", func() bool {
			return node.Get(added.key, ownCopy).Code == http.StatusOK
		})
		node.want(added, ownCopy)
		if conflict := node.Status().Conflict; conflict != "" {
			t.Errorf("the node does not know its own gateway: %s", conflict)
		}
	})
}
