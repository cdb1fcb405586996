package sim

import (
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/wire"
)

// misses counts the readers that leave a cell before its next IR, which is
// what defeats a scheme that was made for one cell.
type misses struct {
	waiting         map[wire.Addr][]*world.Host // by the AP of the cell in which they read
	settled, missed int
}

func (m *misses) await(reader *world.Host) {
	route, connected := reader.Route()
	if !connected || route.Hops != 1 {
		return
	}
	if m.waiting == nil {
		m.waiting = map[wire.Addr][]*world.Host{}
	}
	m.waiting[route.Via] = append(m.waiting[route.Via], reader)
}

func (m *misses) reported(by *world.Host) {
	cell := by.Station.Addr()
	for _, reader := range m.waiting[cell] {
		m.settled++
		if route, connected := reader.Route(); !connected || route.Via != cell {
			m.missed++
		}
	}
	delete(m.waiting, cell)
}
