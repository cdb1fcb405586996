package lineage

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/item"
)

// conflictLife is how long the status tells of a disagreement that no node has shown again.
const conflictLife = 24 * time.Hour

const takeOverAdvice = "if this gateway is the right one, run `meshcache take-over`"

// conflict is the last disagreement that a node has shown.
type conflict struct {
	text string
	at   clock.Time
	// began is the latest beginning of any generation that has been shown. A take-over must come
	// after that, whatever this machine's clock says.
	began history.Wall
}

// ShowLineage takes a genuine lineage that a node follows for the keys under prefix, and
// that this gateway's does not continue.
func (b *Book) ShowLineage(ctx context.Context, prefix string, theirs history.Lineage) error {
	m := b.mountOf(prefix)
	if !strings.HasPrefix(prefix, theirs.Prefix) || !theirs.Known() {
		return nil
	}
	if err := b.load(ctx, m); err != nil {
		return err
	}
	// This also reads it afresh: another gateway on the same database may have moved it on.
	err := b.edit(ctx, m, func(l history.Lineage) history.Lineage {
		switch {
		case l.Continues(theirs):
		case l.Claims(theirs):
			return l.Above(theirs)
		case m.Keeper == nil && l.Database == theirs.Database && l.Prefix == theirs.Prefix && l.Number < theirs.Number:
			return theirs // a folder or a site is the same, whichever gateway began the generation
		}
		return l
	})
	if err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if m.lineage.Continues(theirs) {
		return nil
	}
	b.conflict.began = max(b.conflict.began, theirs.Began)
	if !supersedes(theirs, m.lineage) {
		b.noteConflict(fmt.Sprintf("nodes refuse this gateway%s: they follow the database %v, and it has %v; %s",
			under(prefix), theirs.Generation, m.lineage.Generation, takeOverAdvice))
		return nil
	}
	if m.supersededBy != nil && m.supersededBy.Began >= theirs.Began {
		return nil
	}
	m.supersededBy = &theirs
	b.cfg.Conflict(m.refusal().Error())
	return b.save()
}

// supersedes reports whether a gateway that serves ours must stop, once it has been shown theirs.
func supersedes(theirs, ours history.Lineage) bool {
	if theirs.Database == ours.Database && theirs.Prefix == ours.Prefix {
		return theirs.Number >= ours.Number
	}
	// One that has replaced only some of our keys leaves us the rest.
	return theirs.Succeeds(ours) && theirs.Began > ours.Began && strings.HasPrefix(ours.Prefix, theirs.Prefix)
}

// ShowItem takes a genuine state of an item that a node holds, and finds later than this gateway's answer.
// stat looks an item up.
func (b *Book) ShowItem(ctx context.Context, held item.Meta, at history.Position, stat func(key string) (item.Meta, error)) error {
	if ordered, err := b.weigh(ctx, held.Key, at); !ordered {
		return err
	}
	now, err := stat(held.Key)
	if err == nil && now.Version <= held.Version && now != held {
		b.noteGoneBack(fmt.Sprintf("a node has version %d of %q, which is now at %d", held.Version, held.Key, now.Version))
	}
	return err
}

// ShowSnapshot is ShowItem for the latest that a snapshot of a mount can be. revision reads the database's.
func (b *Book) ShowSnapshot(ctx context.Context, mount string, held history.State, revision func() (uint64, error)) error {
	if ordered, err := b.weigh(ctx, mount, held.Position); !ordered {
		return err
	}
	now, err := revision()
	if err == nil && now < held.Version {
		b.noteGoneBack(fmt.Sprintf("a node has a snapshot of revision %d%s, and it is now at %d", held.Version, under(mount), now))
	}
	return err
}

// weigh has the clock pass a position that is ordered by it. It reports whether that is ordered by our revisions instead.
func (b *Book) weigh(ctx context.Context, key string, at history.Position) (byRevision bool, _ error) {
	ours, err := b.Position(ctx, key)
	if err != nil || ours.Database != at.Database || ours.Tag != at.Tag {
		return false, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if at.Seen != 0 {
		b.pass(at.Seen)
	}
	return at.Seen == 0, nil
}

func (b *Book) noteGoneBack(evidence string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.noteConflict(fmt.Sprintf("the database has gone back in time: %s; %s", evidence, takeOverAdvice))
}

// TakeOver has each database succeed the one that nodes know, as soon as they show it.
func (b *Book) TakeOver(ctx context.Context) error {
	b.mu.Lock()
	now := max(b.now(), b.conflict.began+1)
	for _, m := range b.mounts {
		if m.supersededBy != nil {
			now = max(now, m.supersededBy.Began+1)
		}
	}
	b.mu.Unlock()
	for _, m := range b.mounts {
		tag, err := b.cfg.Tag(), b.load(ctx, m)
		if m.Keeper == nil {
			tag = 0 // a folder or a site has one history, so its gateways must not tell theirs apart
		}
		if err == nil {
			err = b.edit(ctx, m, func(l history.Lineage) history.Lineage { return l.Next(now, tag) })
		}
		if err != nil {
			return fmt.Errorf("cannot take over%s: %w", under(m.Prefix), err)
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.conflict.text = ""
	return nil
}

// Conflict says how nodes disagree with this gateway, or returns "".
func (b *Book) Conflict() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range b.mounts {
		if m.supersededBy != nil {
			return m.refusal().Error()
		}
	}
	if b.cfg.Boot().Sub(b.conflict.at) >= conflictLife {
		return ""
	}
	return b.conflict.text
}

// Many nodes repeat their objections, so only the first in a while is news.
func (b *Book) noteConflict(text string) {
	now := b.cfg.Boot()
	if b.conflict.text == "" || now.Sub(b.conflict.at) > time.Hour {
		b.cfg.Conflict(text)
	}
	b.conflict.text, b.conflict.at = text, now
}

func (m *mount) refusal() error {
	return fmt.Errorf("%w%s, with the database %v; %s", history.ErrSuperseded, under(m.Prefix), m.supersededBy.Generation, takeOverAdvice)
}

func under(prefix string) string {
	if prefix == "" {
		return ""
	}
	return fmt.Sprintf(" under %q", prefix)
}
