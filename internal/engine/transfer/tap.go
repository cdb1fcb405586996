package transfer

import "github.com/meshcache/meshcache/internal/wire"

// tap waits for a body to pass this node on its way to another.
type tap struct {
	Body
	passed func(data []byte, hops int)
}

// Tap calls passed with the unchecked bytes of b, if all its pieces come by. It asks for
// none, so a reader that cancels still frees the whole path.
func (m *Manager) Tap(b Body, passed func(data []byte, hops int)) {
	if fl := m.flow(wire.TagOf(b.Hash)); fl != nil {
		fl.tap = &tap{b, passed}
	}
}

// drainTap ends the tap of fl once its body is whole.
func (fl *flow) drainTap(hops int) {
	t := fl.tap
	if t == nil || len(fl.recent) < wire.Pieces(t.Size) {
		return
	}
	data := make([]byte, 0, t.Size)
	for i := range wire.Pieces(t.Size) {
		if fl.recent[i] == nil {
			return
		}
		data = append(data, fl.recent[i].Data...)
	}
	fl.tap = nil
	t.passed(data, hops)
}
