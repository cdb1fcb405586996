package store

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

const (
	// A body that was stored whole is cut so that its manifests fit under a single one.
	cutChunk  = 16 << 10
	cutBundle = 48 * cutChunk
	// migrateStep is how many bytes are copied before the old ones are deleted.
	migrateStep = 1 << 20
)

// migration moves the records of format 1 to the buckets of format 2, within the file.
//
// Invariant: nothing old is deleted before its copy is durable, and moving a record again does no harm.
// So after a crash it starts over, with the old records that are left.
type migration struct {
	*Cache
	index *cache.Index

	bodies map[uint64]oldBody     // by the start of the hash: there may be hundreds of thousands
	cut    map[item.Hash]wire.Ref // the roots of the bodies that have been cut

	unsettled int      // bytes copied since the old ones were last deleted
	moved     []blobID // records
	spent     []blob   // bodies, each up to a size
}

type oldBody struct {
	id         blobID
	size, uses int32 // uses by the records that are still to move
}

func shortHash(h item.Hash) uint64 { return be.Uint64(h[:]) }

// unit is an old entry or manifest.
type unit struct {
	id        blobID
	used, seq uint64
	below     []item.Hash // the manifests that it names
}

func (c *Cache) migrate() error {
	if !c.inFormat1() {
		return nil
	}
	c.log.Info("converting the cache from format 1; this reads and writes all of it, once", "file", c.path)
	err := c.moveRecords()
	if errors.Is(err, ErrDamagedFile) || errors.Is(err, item.ErrDamaged) { // of a kind that the check passes
		c.pending, c.lost, c.unreported = newChanges(), map[cache.Record]bool{}, nil
		err = c.repair(err)
		if err == nil && c.inFormat1() {
			err = c.moveRecords()
		}
	}
	if errors.Is(err, item.ErrDiskFull) {
		err = fmt.Errorf("%w; nothing is lost: free some space and start again, or delete the file", err)
	}
	if err != nil {
		return fmt.Errorf("convert %s from format 1: %w", c.path, err)
	}
	return c.reopen()
}

func (c *Cache) inFormat1() (old bool) {
	_ = c.view(func(tx *bolt.Tx) (int, error) { // without a file there is nothing to do
		old = inFormat1(tx)
		return 0, nil
	})
	return old
}

func (c *Cache) moveRecords() error {
	c.setOversized(true) // nothing may be lost to a ceiling
	m := &migration{Cache: c, bodies: map[uint64]oldBody{}, cut: map[item.Hash]wire.Ref{}}
	err := m.file.update(func(tx *bolt.Tx) error {
		// On a full disk, leave the file as the earlier release can read it.
		if err := m.reserve(tx, min(2*migrateStep, m.txBytes), true); err != nil {
			return err
		}
		return cacheKind.initialize(tx)
	})
	if err != nil {
		return err
	}
	m.index = m.wholeIndex()
	for e := range m.index.All() {
		if !e.Lendable() {
			m.cut[e.Hash] = e.Root()
		}
	}
	units, err := m.survey()
	if err != nil {
		return err
	}
	for _, u := range units {
		if err := m.move(u.id); err != nil {
			return err
		}
	}
	if err := m.settle(); err != nil {
		return err
	}
	return m.file.update(func(tx *bolt.Tx) error {
		return errors.Join(tx.DeleteBucket(recordsBucket), tx.DeleteBucket(chunksBucket))
	})
}

// survey keeps the state, counts the uses of each body, and returns what is to move, the least recently used first.
func (m *migration) survey() ([]*unit, error) {
	entries, manifests := map[string]*unit{}, map[item.Hash]*unit{}
	err := m.eachOldRecord(func(id blobID, r oldRecord) {
		if r.body.id != 0 {
			b := m.bodies[shortHash(r.body.hash)]
			m.bodies[shortHash(r.body.hash)] = oldBody{r.body.id, int32(r.body.size), b.uses}
		}
		var named []wire.Ref
		u := &unit{id: id, seq: r.seq}
		if id == oldStateID {
			m.Keep(cache.StateRecord, r.note, 0, nil)
		} else if manifest := r.manifest(); manifest != nil {
			manifests[manifest.Hash], named, u.used = u, manifest.Parts, r.used()
		} else if e, err := cache.ParseNote(r.note, m.boot); err == nil && !r.isPart() {
			named, u.used = []wire.Ref{e.Root()}, r.used()
			if twin := entries[e.Key]; twin != nil && twin.seq > u.seq { // left by a crash
				m.moved = append(m.moved, id)
				return
			} else if twin != nil {
				m.moved = append(m.moved, twin.id)
			}
			entries[e.Key] = u
		}
		for _, ref := range named {
			if ref.Height > 0 {
				u.below = append(u.below, ref.Hash)
			} else {
				b := m.bodies[shortHash(ref.Hash)]
				b.uses++
				m.bodies[shortHash(ref.Hash)] = b
			}
		}
	})
	// The note of a manifest was not stored again at each use.
	var passUse func(*unit)
	passUse = func(u *unit) {
		for _, h := range u.below {
			if part := manifests[h]; part != nil && part.used < u.used {
				part.used = u.used
				passUse(part)
			}
		}
	}
	for _, u := range entries {
		passUse(u)
	}
	units := slices.AppendSeq(slices.Collect(maps.Values(entries)), maps.Values(manifests))
	slices.SortFunc(units, func(a, b *unit) int {
		return cmp.Or(cmp.Compare(a.used, b.used), cmp.Compare(a.seq, b.seq))
	})
	return units, err
}

func (m *migration) eachOldRecord(visit func(blobID, oldRecord)) error {
	for from, more := blobID(0), true; more; {
		err := m.view(func(tx *bolt.Tx) (int, error) {
			id, r, ok, found := readOldRecord(tx, from)
			if ok {
				visit(id, r)
			}
			from, more = id+1, found && id+1 > from
			return entrySize, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *migration) move(id blobID) error {
	var r oldRecord
	err := m.view(func(tx *bolt.Tx) (int, error) {
		_, r, _, _ = readOldRecord(tx, id)
		return entrySize, nil
	})
	if err != nil {
		return err
	}
	if manifest := r.manifest(); manifest != nil {
		err = m.moveManifest(manifest)
	} else {
		err = m.moveEntry(r)
	}
	if err != nil {
		return err
	}
	m.moved = append(m.moved, id)
	return m.copied(pageSize)
}

func (m *migration) moveManifest(manifest *chunk.Manifest) error {
	m.index.PutManifest(manifest, 0)
	if manifest.Height > 1 {
		return nil
	}
	for at := range manifest.InBundle(0, wire.MaxBundle) {
		if err := m.moveChunk(at); err != nil {
			return err
		}
	}
	return nil
}

// moveChunk passes over a chunk that was not held, or is damaged.
func (m *migration) moveChunk(at chunk.Place) error {
	b := m.bodies[shortHash(at.Hash)]
	if b.id == 0 || at.Size == 0 {
		return nil
	}
	body, data := blob{id: b.id, size: int64(b.size)}, make([]byte, at.Size)
	if m.readOld(body, 0, data) && item.Sum(data) == at.Hash {
		m.index.PutChunk(at, data, 0)
	}
	b.uses--
	m.bodies[shortHash(at.Hash)] = b
	if b.uses == 0 {
		m.spent = append(m.spent, body)
	}
	return m.copied(at.Size)
}

func (m *migration) readOld(body blob, offset int64, p []byte) bool {
	return m.view(func(tx *bolt.Tx) (int, error) { return len(p), readOldBody(tx, body, offset, p) }) == nil
}

func (m *migration) moveEntry(r oldRecord) error {
	e, err := cache.ParseNote(r.note, m.boot)
	if err != nil {
		return err
	}
	root := e.Root()
	if root.Height == 0 && root.Span > wire.MaxChunk {
		b := m.bodies[shortHash(e.Hash)]
		return m.moveWhole(e, blob{b.id, e.Size, e.Hash})
	}
	if root.Height == 0 {
		err = m.moveChunk(chunk.Place{Ref: root})
	}
	m.index.Put(e)
	return err
}

// moveWhole moves an entry whose body was stored in one piece, and is too long for a chunk.
// Its tree and the entry go first, since they cannot be made again once the body has begun to be deleted.
func (m *migration) moveWhole(e *cache.Entry, body blob) error {
	root, ok := m.cut[e.Hash]
	if !ok {
		root, ok = m.cutTree(body)
		if !ok {
			m.log.Warn("forgetting a damaged cached body", "key", e.Key)
			return nil
		}
		m.cut[e.Hash] = root
	}
	if err := m.settle(); err != nil {
		return err
	}
	e.CutHere(root)
	m.index.Put(e)
	for bundle := range chunk.Walk(root, 0, root.Span, m.index.Manifest) {
		if err := m.moveBundle(bundle, body); err != nil {
			return err
		}
	}
	return nil
}

// cutTree puts the manifests of a body in the index, if the body is intact.
func (m *migration) cutTree(body blob) (root wire.Ref, ok bool) {
	var manifests []*chunk.Manifest
	var bundles []wire.Ref
	whole, buf := sha256.New(), make([]byte, cutBundle)
	for offset := int64(0); offset < body.size; offset += cutBundle {
		data := buf[:min(cutBundle, body.size-offset)]
		if !m.readOld(body, offset, data) {
			return root, false
		}
		whole.Write(data)
		var refs []wire.Ref
		for c := range slices.Chunk(data, cutChunk) {
			refs = append(refs, wire.Ref{Hash: item.Sum(c), Size: len(c), Span: int64(len(c))})
		}
		manifest, _ := chunk.NewManifest(refs)
		manifests, bundles = append(manifests, manifest), append(bundles, manifest.Ref)
	}
	if item.Hash(whole.Sum(nil)) != body.hash {
		return root, false
	}
	if len(bundles) > 1 {
		top, _ := chunk.NewManifest(bundles)
		manifests = append(manifests, top)
	}
	for _, manifest := range manifests {
		m.index.PutManifest(manifest, 0)
	}
	return manifests[len(manifests)-1].Ref, true
}

// moveBundle gives a manifest that cutTree made the chunks that it lacks.
func (m *migration) moveBundle(bundle chunk.Place, body blob) error {
	part, encoded := m.index.Part(bundle.Hash), make([]byte, bundle.Size)
	if part == nil || m.Read(part.Record(), 0, encoded) != nil {
		return nil //nolint:nilerr // damage costs this bundle alone
	}
	manifest, err := chunk.ParseManifest(encoded)
	if err != nil {
		return err
	}
	for at := range manifest.InBundle(0, wire.MaxBundle) {
		if data := make([]byte, at.Size); !part.HasChunk(at) && m.readOld(body, bundle.Offset+at.InParent, data) {
			m.index.PutChunk(at, data, 0)
		}
	}
	if bundle.End() < body.size {
		body.size = bundle.End() - bundle.End()%pieceLen
	}
	m.spent = append(m.spent, body)
	return m.copied(int(bundle.Span))
}

func (m *migration) copied(n int) error {
	m.unsettled += n
	if m.unsettled < int(min(migrateStep, m.txBytes)) {
		return nil
	}
	return m.settle()
}

// settle makes the copies durable, and then deletes what they replace.
func (m *migration) settle() error {
	if err := m.flush(); err != nil {
		return err
	}
	err := m.file.update(func(tx *bolt.Tx) error {
		for _, id := range m.moved {
			if _, err := deleteChunks(packedBucket(tx, recordsBucket), id, math.MaxInt); err != nil {
				return err
			}
		}
		for _, body := range m.spent {
			if err := deleteOldBody(packedBucket(tx, chunksBucket), body); err != nil {
				return err
			}
		}
		return nil
	})
	m.unsettled, m.moved, m.spent = 0, nil, nil
	return err
}
