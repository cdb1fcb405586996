package indexer

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/tree"
)

const (
	batch = 1024
	// callTimeout is for one batch, whose files may all have to be read from an SD card.
	callTimeout = 5 * time.Minute
	// A body above quickBytes is not waited for while it is cut into chunks.
	quickBytes = 16 << 20
)

// rows are what the database has among some keys, by key.
type rows map[string]wire.Row

func (x *Indexer) lookAt(ctx context.Context, hints []origin.Hint) (err error) {
	var covered *origin.Hint
	for _, h := range hints {
		h, ours := x.widen(h)
		switch {
		case !ours, covered != nil && strings.HasPrefix(h.Name, covered.Name):
		case h.IsPrefix:
			covered = &h
			for after, more := "", true; more && err == nil; {
				after, more, err = x.lookAtBatch(ctx, h.Name, after)
			}
		default:
			err = x.lookAtKey(ctx, h.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// widen returns the hint for all of the gap that h lies in, if it lies in one, since nothing may be
// listed under a gap. It reports false if h is another mount's business.
func (x *Indexer) widen(h origin.Hint) (_ origin.Hint, ours bool) {
	row, _ := x.work.Find(x.cfg.Mount + h.Name)
	if prefix, isPrefix := strings.CutSuffix(row.Key, wire.EndOfPrefix); isPrefix && row.Gap != wire.NoGap {
		h = origin.Hint{Name: prefix[len(x.cfg.Mount):], IsPrefix: true}
	}
	return h, row.Gap != wire.Mounted
}

func (x *Indexer) lookAtKey(ctx context.Context, name string) error {
	found, _, err := x.list(ctx, origin.Scan{Prefix: name, Only: true, Limit: 1})
	if err != nil {
		return err
	}
	// The name may be that of a link to a folder, which is a gap for all that is under it.
	key := x.cfg.Mount + name
	return x.replace(ctx, slices.Concat(tree.Only(key), tree.Only(key+"/"+wire.EndOfPrefix)), found)
}

// lookAtBatch looks at the next keys under a prefix, and returns the last of them.
func (x *Indexer) lookAtBatch(ctx context.Context, prefix, after string) (last string, more bool, err error) {
	found, last, err := x.list(ctx, origin.Scan{Prefix: prefix, After: after, Limit: batch})
	if err != nil {
		return "", false, err
	}
	keys := tree.Under(x.cfg.Mount + prefix)
	if after != "" {
		keys = keys.Past(x.cfg.Mount + after)
	}
	if last != "" {
		keys[0].To = x.cfg.Mount + last
	}
	return last, last != "", x.replace(ctx, keys, found)
}

// list returns the rows that a scan finds, and its last key if it has reached its limit.
func (x *Indexer) list(ctx context.Context, s origin.Scan) (found rows, last string, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()

	found = rows{}
	s.Began, s.Omitted = x.cfg.Now(), func(o origin.Omission) { x.addGap(found, o) }
	metas, err := origin.List(ctx, x.cfg.Origin, s)
	if err != nil {
		return nil, "", err
	}
	for _, m := range metas {
		if len(x.cfg.Mount+m.Key) > item.MaxKey {
			x.addGap(found, origin.Omission{Name: m.Key, Reason: "with its mount's prefix, the key is too long"})
			continue
		}
		m.Key = x.cfg.Mount + m.Key
		found[m.Key] = wire.Row{Meta: m}
	}
	for _, mount := range x.cfg.Nested {
		maps.DeleteFunc(found, func(key string, _ wire.Row) bool { return strings.HasPrefix(key, mount) })
		found[mount+wire.EndOfPrefix] = gap(mount+wire.EndOfPrefix, wire.Mounted, "")
	}
	if len(metas) == s.Limit {
		last = metas[len(metas)-1].Key
	}
	return found, last, nil
}

func gap(key string, kind wire.Gap, reason string) wire.Row {
	return wire.Row{Meta: item.Meta{Key: key}, Gap: kind, Reason: wire.CutReason(reason)}
}

func (x *Indexer) addGap(found rows, o origin.Omission) {
	key, kind := x.cfg.Mount+strings.ToValidUTF8(o.Name, "\uFFFD"), wire.Omitted
	key = strings.ToValidUTF8(key[:min(len(key), item.MaxKey)], "")
	if o.IsPrefix {
		key += wire.EndOfPrefix
	}
	if o.Brief {
		kind = wire.Unhashed
	}
	found[key] = gap(key, kind, o.Reason)
}

// replace makes the tree have, among some keys, only the rows that have been found.
func (x *Indexer) replace(ctx context.Context, keys tree.Spans, found rows) error {
	edits := rows{}
	for old := range x.work.Rows(keys) {
		switch row, ok := found[old.Key]; {
		case !ok:
			edits[old.Key] = wire.Row{Meta: item.Meta{Key: old.Key, Absent: true}}
		case row.Gap == wire.NoGap && old.Gap == wire.NoGap && row.Hash == old.Hash:
			row.Root = old.Root
			if row != old {
				edits[row.Key] = row
			}
			delete(found, old.Key)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(found)) {
		if !keys.Has(key) {
			continue
		}
		row, err := x.layOut(ctx, found[key])
		if err != nil {
			return err
		}
		edits[key] = row
	}
	x.edit(edits)
	return nil
}

// layOut gives a row the root of its body's tree, or else makes it a gap.
func (x *Indexer) layOut(ctx context.Context, row wire.Row) (_ wire.Row, err error) {
	if row.Gap != wire.NoGap {
		return row, nil
	}
	patience := callTimeout
	if row.Size > quickBytes {
		patience = hashingPoll / 8
	}
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	row.Root, err = x.cfg.Root(waiting, row.Meta)
	switch {
	case err == nil:
		return row, nil
	case errors.Is(err, origin.ErrPending) && ctx.Err() == nil, errors.Is(err, item.ErrGone):
		return gap(row.Key, wire.Unhashed, "it is being cut into chunks"), nil
	case errors.Is(err, item.ErrDamaged):
		return gap(row.Key, wire.Omitted, err.Error()), nil
	}
	return row, err
}

func (x *Indexer) edit(edits rows) {
	var sorted []wire.Row
	for _, key := range slices.Sorted(maps.Keys(edits)) {
		row, name := edits[key], key[len(x.cfg.Mount):]
		if row.Gap == wire.Unhashed {
			x.unhashed[name] = true
		} else {
			delete(x.unhashed, name)
		}
		if old, _ := x.work.Find(key); old != row {
			sorted = append(sorted, row)
		}
	}
	x.unsaved += len(sorted)
	x.work = x.work.Edit(sorted, func(n *tree.Node) {
		x.mu.Lock()
		defer x.mu.Unlock()
		x.nodes.Add(n)
		x.added++
	})
}
