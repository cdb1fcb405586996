package engine

import (
	"crypto/ed25519"
	"slices"

	"github.com/meshcache/meshcache/internal/engine/outbox"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/roster"
)

// deskHost is an authority as an outbox.DeskHost.
type deskHost struct {
	*Authority
	*filer
	commits jobs[Committed]
}

func (a *Authority) openDesk() {
	a.deskHost = &deskHost{Authority: a, filer: &filer{core: a.Core}}
	a.desk = outbox.NewDesk(a.outboxConfig(a.key.Public().(ed25519.PublicKey)), a.deskHost)
}

func (h *deskHost) StateOf(id roster.ID) roster.State { return h.keyring.StateOf(id) }

func (h *deskHost) Serves(db history.Database, key string) bool {
	l := lineageIn(regionsOf(h.lineages), key)
	return l.Database == db || slices.Contains(l.Predecessors, db)
}

func (h *deskHost) Commit(c outbox.Commit, done func(outbox.Result)) {
	h.Emit(Commit{h.commits.start(func(e Committed) { done(e.Result) }), c})
}
