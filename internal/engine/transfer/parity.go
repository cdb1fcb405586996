package transfer

import (
	"slices"

	"github.com/klauspost/reedsolomon"

	"github.com/meshcache/meshcache/internal/wire"
)

// maxGroups bounds the groups of one body, and MaxParity the frames of all bodies, that wait to be decoded.
const (
	maxGroups = 8
	MaxParity = 256
)

// group is the parity that has come for some pieces.
type group struct {
	wire.Run
	parity []*wire.Parity
}

// shortfall returns how many more pieces or parity it takes to decode g.
func (g *group) shortfall(fl *flow) int {
	short := -len(g.parity)
	for i := g.First; i < g.First+g.Count; i++ {
		if fl.recent[i] == nil {
			short++
		}
	}
	return short
}

// keptAround returns the kept pieces next to piece i, within its block.
func (fl *flow) keptAround(i int) wire.Run {
	first, end := i, i+1
	for first%wire.MaxGroup != 0 && fl.recent[first-1] != nil {
		first--
	}
	for end%wire.MaxGroup != 0 && fl.recent[end] != nil {
		end++
	}
	return wire.Run{First: first, Count: end - first}
}

// shards returns a code for run, and its pieces as the code takes them, with nil for those that are not kept.
func (fl *flow) shards(run wire.Run) (reedsolomon.Encoder, [][]byte) {
	code, err := reedsolomon.New(run.Count, wire.MaxParity, reedsolomon.WithCauchyMatrix(), reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
	if err != nil {
		panic(err) // the wire bounds both counts
	}
	shards := make([][]byte, run.Count+wire.MaxParity)
	for i := range run.Count {
		if piece := fl.recent[run.First+i]; piece != nil {
			shards[i] = make([]byte, wire.PieceLen)
			copy(shards[i], piece.Data)
		}
	}
	return code, shards
}

// makeParity returns the parity from one index up to another, for a run of kept pieces.
func (fl *flow) makeParity(run wire.Run, from, to int) (parity []*wire.Parity) {
	if from == to {
		return nil
	}
	code, shards := fl.shards(run)
	for i := run.Count; i < len(shards); i++ {
		shards[i] = make([]byte, wire.PieceLen)
	}
	if code.Encode(shards) != nil {
		return nil
	}
	last := fl.recent[run.First+run.Count-1]
	for i := from; i < to; i++ {
		parity = append(parity, &wire.Parity{Tag: fl.tag, Group: run, LastLen: len(last.Data), Index: i, FromAP: last.FromAP, Hops: last.Hops, Data: shards[run.Count+i]})
	}
	return parity
}

func (m *Manager) handleParity(p *wire.Parity) {
	fl := m.find(p.Tag)
	if fl == nil || m.parity >= MaxParity || !fl.waitsFor(p.Group) {
		return
	}
	i := slices.IndexFunc(fl.groups, func(g *group) bool { return g.Run == p.Group })
	if i < 0 && len(fl.groups) < maxGroups {
		i, fl.groups = len(fl.groups), append(fl.groups, &group{Run: p.Group})
	}
	if i < 0 || slices.ContainsFunc(fl.groups[i].parity, func(other *wire.Parity) bool { return other.Index == p.Index }) {
		return
	}
	fl.groups[i].parity, fl.cameAt = append(fl.groups[i].parity, p), m.clock.Now()
	m.parity++
	m.noteBusy(stallTime)
	m.decode(fl, p.Group.First)
	m.answerNotices(fl, false)
}

func (fl *flow) waitsFor(run wire.Run) bool {
	for i := run.First; i < run.First+run.Count; i++ {
		if fl.waiting[i] != nil {
			return true
		}
	}
	return false
}

// decode rebuilds the missing pieces of a group that has piece i, if there is now enough of it.
// They are no more trusted than any others: the body's hash is checked in the end.
func (m *Manager) decode(fl *flow, i int) {
	at := slices.IndexFunc(fl.groups, func(g *group) bool { return g.Has(i) && (g.shortfall(fl) <= 0 || !fl.waitsFor(g.Run)) })
	if at < 0 {
		return
	}
	g := fl.groups[at]
	fl.groups, m.parity = slices.Delete(fl.groups, at, at+1), m.parity-len(g.parity)
	code, shards := fl.shards(g.Run)
	for _, p := range g.parity {
		shards[g.Count+p.Index] = p.Data
	}
	if !fl.waitsFor(g.Run) || code.ReconstructData(shards) != nil {
		return
	}
	p := g.parity[0]
	shards[g.Count-1] = shards[g.Count-1][:p.LastLen]
	for j, data := range shards[:g.Count] {
		if fl.recent[g.First+j] == nil {
			m.handleReply(&wire.Reply{Tag: fl.tag, Index: g.First + j, FromAP: p.FromAP, Hops: min(p.Hops+1, wire.MaxHops), Data: data})
		}
	}
}
