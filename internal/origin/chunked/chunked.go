// Package chunked serves the bodies of an origin as trees of chunks: see package chunk. It keeps
// only the manifests, and makes a chunk afresh from the origin's body whenever it is asked for.
// It touches only the origin and the folder that it is given.
package chunked

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/lru"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

const (
	maxTrees    = 4096
	maxMemory   = 12 << 20 // for all trees
	maxVersions = 64       // of one key, whose parts can be asked for
	maxBranches = 32       // that are kept parsed, since a bundle is read a block at a time
	// Bodies above quickBytes wait for one of slowLanes, so that they keep no smaller one waiting.
	quickBytes = 16 << 20
	quickLanes = 4
	slowLanes  = 1
)

// Trees has the trees of a source's bodies. It is safe for concurrent use.
type Trees struct {
	source      origin.Bodies
	folder      folder
	quick, slow chan struct{}

	mu       sync.Mutex
	trees    *lru.Sized[item.Hash, *tree]
	versions *lru.Table[string, []item.Hash] // newest first
	building map[item.Hash]*build
	branches *lru.Table[partName, branch]
}

type partName struct{ body, part item.Hash }

// branch is a manifest, and its offset in the body.
type branch struct {
	*chunk.Manifest
	offset int64
}

// build is a tree on its way. It outlives those who wait for it.
type build struct {
	done chan struct{}
	tree *tree
	err  error
}

// New returns the trees of source. Those of large bodies are kept in dir, or in memory if that is "".
func New(source origin.Bodies, dir string) *Trees {
	return &Trees{
		source: source, folder: folder(dir), quick: make(chan struct{}, quickLanes), slow: make(chan struct{}, slowLanes),
		trees:    lru.NewSized(maxTrees, maxMemory, func(_ item.Hash, t *tree) int64 { return t.memory() }),
		versions: lru.New[string, []item.Hash](maxTrees, nil), building: map[item.Hash]*build{},
		branches: lru.New[partName, branch](maxBranches, nil),
	}
}

// Root implements origin.Trees.
func (o *Trees) Root(ctx context.Context, m item.Meta) (wire.Ref, error) {
	t, err := o.treeOf(ctx, m)
	if t == nil {
		return wire.Ref{}, err
	}
	return t.root, nil
}

// Prepare implements origin.Trees.
func (o *Trees) Prepare(m item.Meta) {
	if m.Size > quickBytes {
		o.begin(m)
	}
}

func (o *Trees) treeOf(ctx context.Context, m item.Meta) (*tree, error) {
	if m.Size <= wire.LeastSaving {
		return nil, nil
	}
	b := o.begin(m)
	select {
	case <-b.done:
		return b.tree, b.err
	case <-ctx.Done():
		return nil, fmt.Errorf("cut the body into chunks: %w", origin.ErrPending)
	}
}

func (o *Trees) begin(m item.Meta) *build {
	o.mu.Lock()
	defer o.mu.Unlock()
	older, _ := o.versions.Get(m.Key)
	if !slices.Contains(older, m.Hash) {
		o.versions.Add(m.Key, slices.Concat([]item.Hash{m.Hash}, older[:min(len(older), maxVersions-1)]))
	}
	if b := o.building[m.Hash]; b != nil {
		return b
	}
	b := &build{done: make(chan struct{})}
	if t, ok := o.trees.Get(m.Hash); ok {
		b.tree = t
		close(b.done)
		return b
	}
	o.building[m.Hash] = b
	go func() {
		defer close(b.done)
		b.tree, b.err = o.build(m)
		o.mu.Lock()
		defer o.mu.Unlock()
		delete(o.building, m.Hash)
		if b.err == nil {
			o.trees.Add(m.Hash, b.tree)
		}
	}()
	return b
}

func (o *Trees) build(m item.Meta) (*tree, error) {
	large := m.Size > quickBytes && o.folder != ""
	lanes := o.quick
	if large {
		if t, err := o.folder.load(m.Hash); err == nil {
			return t, nil
		}
		lanes = o.slow
	}
	lanes <- struct{}{}
	defer func() { <-lanes }()
	body, err := o.source.Open(context.Background(), m.Key, m.Hash)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	switch r := io.NewSectionReader(body, 0, m.Size); {
	case m.Size <= wire.MaxChunk:
		return oneChunk(m.Hash, r)
	case large:
		return o.folder.save(m.Hash, r)
	default:
		var records bytes.Buffer
		t, err := writeTree(&records, m.Hash, r)
		t.records = bytes.Clone(records.Bytes())
		return t, err
	}
}

// Open implements origin.Trees.
func (o *Trees) Open(ctx context.Context, key string, h item.Hash) (item.Body, error) {
	for _, t := range o.treesWith(key, h) {
		if body, err := o.openPart(ctx, t, key, h); !errors.Is(err, item.ErrGone) {
			return body, err
		}
	}
	body, err := o.source.Open(ctx, key, h)
	if !errors.Is(err, item.ErrGone) {
		return body, err
	}
	// The reader may have had the layout from another AP, or from an earlier run of this one.
	m, err := o.source.Stat(ctx, key)
	if err != nil {
		return nil, err
	}
	t, err := o.treeOf(ctx, m)
	if err != nil {
		return nil, err
	}
	if t == nil || !t.has(h) {
		return nil, item.ErrGone
	}
	return o.openPart(ctx, t, key, h)
}

func (o *Trees) treesWith(key string, part item.Hash) (found []*tree) {
	o.mu.Lock()
	defer o.mu.Unlock()
	versions, _ := o.versions.Get(key)
	for _, h := range versions {
		if t, ok := o.trees.Peek(h); ok && t.has(part) {
			o.trees.Get(h)
			found = append(found, t)
		}
	}
	return found
}

func (o *Trees) openPart(ctx context.Context, t *tree, key string, h item.Hash) (item.Body, error) {
	if t.root.Height == 0 {
		return partBody{bytes.NewReader(t.records)}, nil
	}
	m, err := o.branchOf(t, h)
	if errors.Is(err, item.ErrDamaged) {
		o.forget(t)
	}
	if err != nil {
		return nil, err
	}
	if m.Hash == h {
		return partBody{bytes.NewReader(m.Encode())}, nil
	}
	body, err := o.source.Open(ctx, key, t.body)
	if err != nil {
		return nil, err
	}
	return &bundle{Body: body, manifest: m.Manifest, offset: m.offset, differs: func() { o.forget(t) }}, nil
}

func (o *Trees) branchOf(t *tree, h item.Hash) (b branch, err error) {
	name := partName{t.body, h}
	o.mu.Lock()
	b, ok := o.branches.Get(name)
	o.mu.Unlock()
	if ok {
		return b, nil
	}
	b.Manifest, b.offset, err = t.manifest(h)
	if err == nil {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.branches.Add(name, b)
	}
	return b, err
}

// forget has a tree built again.
func (o *Trees) forget(t *tree) {
	o.folder.remove(t)
	o.mu.Lock()
	defer o.mu.Unlock()
	o.trees.Remove(t.body)
}

type partBody struct{ *bytes.Reader }

func (partBody) Close() error  { return nil }
func (partBody) Verify() error { return nil }
