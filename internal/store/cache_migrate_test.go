package store

import (
	"bytes"
	"compress/bzip2"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

func (r oldRecord) encode() []byte {
	b := be.AppendUint64(be.AppendUint64(be.AppendUint64(nil, r.seq), uint64(r.body.id)), uint64(r.body.size))
	b = be.AppendUint16(be.AppendUint16(append(b, r.body.hash[:]...), uint16(len(r.key))), uint16(len(r.note)))
	return slices.Concat(b, r.key, r.note)
}

// oldItem is in a cache of format 1, as one body or as a tree.
type oldItem struct {
	key   string
	body  []byte
	whole bool
}

// oldItems are in the order of use.
func oldItems(large int) []oldItem {
	return []oldItem{
		{"small", content(1, 3000), true},
		{"large", content(2, large), true},
		{"tree", content(3, 1<<20), false},
		{"empty", nil, true},
		{"the same small", content(1, 3000), true},
		{"tree with shared chunks", slices.Concat(content(4, 36_000), content(3, 240_000)), false},
		{"the same large", content(2, large), true},
		{"repeats", make([]byte, 2*cutBundle+1), true},
		{"one bundle", content(5, 200_000), true},
		{"a chunk of the tree", content(3, 12_000), true},
	}
}

// writeFormat1 makes the file that a release would have.
func writeFormat1(t testing.TB, dir string, items []oldItem) {
	db, err := bolt.Open(cacheKind.path(dir), 0o600, &bolt.Options{PageSize: pageSize})
	must(t, err)
	defer db.Close()
	db.AllocSize = 0
	must(t, db.Update(func(tx *bolt.Tx) error {
		for _, name := range format1Buckets {
			_, err := tx.CreateBucket(name)
			must(t, err)
		}
		var id blobID
		bodies := map[item.Hash]blob{}
		add := func(key string, note, data []byte) {
			h := item.Sum(data)
			if data != nil && bodies[h].id == 0 {
				bodies[h] = blob{id, int64(len(data)), h}
				must(t, putChunks(packedBucket(tx, chunksBucket), id, pieceLen, 0, data))
			}
			r := oldRecord{uint64(id), bodies[h], []byte(key), note}
			must(t, putChunks(packedBucket(tx, recordsBucket), id, pieceLen, 0, r.encode()))
			id++
		}
		addPart := func(h item.Hash, manifest, data []byte) {
			head := be.AppendUint32(be.AppendUint64([]byte{3}, 0), uint32(len(manifest)+len(data)))
			add(oldPartKeys+string(h[:]), append(head, manifest...), data)
		}
		add("", []byte("state"), nil)
		for i, it := range slices.Backward(items) {
			e, body := entryOf(it.key, it.body), it.body
			if !it.whole {
				tree := treeOf(it.key, it.body)
				e, body = tree.entry, nil
				for h, m := range tree.manifests {
					addPart(h, m.Encode(), nil)
				}
				for _, at := range tree.chunks {
					addPart(at.Hash, nil, it.body[at.Offset:at.End()])
				}
			}
			note := e.Note(boot)
			be.PutUint64(note[oldEntryUse:], uint64(i+1))
			add(it.key, note, body)
		}
		return put(tx.Bucket(metaBucket), formatKey, append(be.AppendUint32(nil, 1), cacheKind...))
	}))
}

func wantMigrated(t *testing.T, c *Cache, items []oldItem) {
	t.Helper()
	x := c.wholeIndex()
	recent := x.Recent(len(items) + 1)
	if len(recent) != len(items) || notesOf(c)[cache.StateRecord] != "state" || inspect(t, c, inFormat1) {
		t.Fatalf("%d of %d items, and the state %q", len(recent), len(items), notesOf(c)[cache.StateRecord])
	}
	for i, it := range items {
		wantItemBody(t, c, x, it.key, it.body)
		if key := recent[len(items)-1-i].Key; key != it.key {
			t.Errorf("%q has the place of %q in the order of use", key, it.key)
		}
	}
}

func TestTheCachesOfTheReleasesOpenWhole(t *testing.T) {
	for _, release := range []string{"75b2449", "634138c"} {
		packed := readFile(t, "../../e2e/formats/testdata/"+release+"/node/cache.db.bz2")
		data, err := io.ReadAll(bzip2.NewReader(bytes.NewReader(packed)))
		must(t, err)
		dir := install(t, cacheKind, data)

		old, err := openFile(cacheKind.path(dir), 0)
		must(t, err)
		var keys []string
		var state string
		must(t, (&migration{Cache: &Cache{file: old}}).eachOldRecord(func(id blobID, r oldRecord) {
			if id == oldStateID {
				state = string(r.note)
			} else if !r.isPart() && !item.IsReserved(string(r.key)) { // pages of listings are of no more use
				keys = append(keys, string(r.key))
			}
		}))
		must(t, old.close())

		c := reopen(t, openCache(t, dir, 256<<20))
		x := c.wholeIndex()
		if kept := notesOf(c)[cache.StateRecord]; x.Len() != len(keys) || len(keys) < 11 || kept != state {
			t.Fatalf("%s: %d of %d entries, and the state %q", release, x.Len(), len(keys), kept)
		}
		for _, key := range keys {
			switch e := x.Get(key); {
			case key == "partial":
				readRange(t, c, x, e, 1_000_000, 1_100_000)
			case !e.Absent && (!x.Holds(e) || item.Sum(readRange(t, c, x, e, 0, e.Size)) != e.Hash):
				t.Errorf("%s: %q is not whole", release, key)
			}
		}
	}
}

// The notes in this file are not an index's. No release would have kept their records either.
func TestTheStoresOwnFixtureKeepsItsState(t *testing.T) {
	if notes := notesOf(openCache(t, golden(t, cacheKind), MinLimit)); len(notes) != 1 || notes[0] != "state" {
		t.Errorf("the notes are %v", notes)
	}
}

func TestMigrationOfTheLargestBody(t *testing.T) {
	t.Parallel()
	dir, items := t.TempDir(), []oldItem{{"largest", content(1, oldMaxBody), true}}
	db := cacheKind.path(dir)
	writeFormat1(t, dir, items)
	before := fileSize(t, db)
	wantMigrated(t, openCache(t, dir, 256<<20), items)
	if grown := fileSize(t, db) - before; grown > 4<<20 {
		t.Errorf("the file has grown by %d", grown)
	}
}

// eachCommit runs change, and shows visit the file as it is before each write transaction.
func eachCommit(t *testing.T, c *Cache, change func() error, visit func(file []byte)) {
	turn, done := &c.file.mu, make(chan error, 1)
	turn.RLock()
	go func() { done <- change() }()
	for len(done) == 0 {
		if turn.TryRLock() { // it fails once a writer waits
			turn.RUnlock()
			time.Sleep(100 * time.Microsecond)
			continue
		}
		visit(readFile(t, c.path))
		turn.RUnlock()
		turn.RLock()
	}
	turn.RUnlock()
	must(t, <-done)
}

// A commit is atomic, so these are all the states that a crash can leave.
func TestMigrationResumesFromEachCommit(t *testing.T) {
	t.Parallel()
	const limit = 8 << 20
	dir, items := t.TempDir(), oldItems(cutBundle+100_000)
	writeFormat1(t, dir, items)
	l, err := newLimits(limit)
	must(t, err)
	c := newCache(dir, l, boot, quiet)
	must(t, c.reopen())
	defer func() { must(t, c.closeFile()) }()
	commits := 0
	eachCommit(t, c, c.migrate, func(file []byte) {
		commits++
		t.Run(fmt.Sprint(commits), func(t *testing.T) {
			wantMigrated(t, openCache(t, install(t, cacheKind, file), limit), items)
		})
	})
	if commits < 20 {
		t.Errorf("only %d commits were seen", commits)
	}
}

func TestMigrationNeedsLittleRoomAndLosesNothingWithout(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	items := oldItems(2 << 20)
	writeFormat1(t, dir, items)
	before := readFile(t, cacheKind.path(dir))
	fill(t, dir)
	// Each start has a little more room, so some fail part of the way through.
	for freed := 0; freed <= 2<<20; freed += 64 << 10 {
		c, err := OpenCache(dir, 8<<20, boot, quiet)
		if err == nil && freed > 0 {
			defer c.Close()
			wantMigrated(t, c, items)
			return
		}
		wantErr(t, err, item.ErrDiskFull)
		changed := !bytes.Equal(readFile(t, cacheKind.path(dir)), before)
		if !strings.Contains(err.Error(), "nothing is lost") || freed == 0 && changed {
			t.Fatalf("the file was changed, or the error is unclear: %v", err)
		}
		must(t, os.Truncate(dir+"/filler", fileSize(t, dir+"/filler")-64<<10))
	}
	t.Fatal("2 MiB was not enough")
}

func TestMigrationOfADamagedFileKeepsTheRest(t *testing.T) {
	dir, items := t.TempDir(), oldItems(1<<20)
	writeFormat1(t, dir, items)
	page := bytes.Index(readFile(t, cacheKind.path(dir)), content(5, 200_000)[100_000:100_020]) / pageSize
	overwrite(t, cacheKind.path(dir), page*pageSize, content(1, pageSize))
	rest := slices.DeleteFunc(items, func(it oldItem) bool { return it.key == "one bundle" })
	wantMigrated(t, openCache(t, dir, 16<<20), rest)
}

func TestMigrationMendsDamageThatTheCheckPasses(t *testing.T) {
	dir, items := t.TempDir(), oldItems(1<<20)
	writeFormat1(t, dir, items)
	// The free list gains a page that is in use: its own.
	const metaFreeList = 48
	path := cacheKind.path(dir)
	list := native.Uint64(readFile(t, path)[metaFreeList:])
	overwrite(t, path, int(list)*pageSize+10, native.AppendUint16(nil, 3))
	overwrite(t, path, int(list)*pageSize+boltHeader+2*8, native.AppendUint64(nil, list))
	must(t, cacheKind.check(path))
	wantMigrated(t, openCache(t, dir, 16<<20), items)
}

func TestNoDamageStopsAMigrationOrChangesABody(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	items := []oldItem{
		{"small", content(1, 3000), true}, {"whole", content(2, 100_000), true}, {"tree", content(3, 100_000), false},
	}
	writeFormat1(t, dir, items)
	cases, whole := 0, 0
	for i, data := range mangled(readFile(t, cacheKind.path(dir))) {
		if i%3 != 0 {
			continue
		}
		c := openCache(t, install(t, cacheKind, data), 16<<20)
		x := c.wholeIndex()
		for _, it := range items {
			cases++
			if e := x.Get(it.key); e != nil && x.Holds(e) {
				wantItemBody(t, c, x, it.key, it.body)
				whole++
			}
		}
		must(t, c.Close())
	}
	if whole == cases || whole < cases/2 {
		t.Errorf("%d of %d items are whole", whole, cases)
	}
}

func FuzzParseOldRecord(f *testing.F) {
	f.Add(oldRecord{3, blob{2, 4, item.Hash{1}}, []byte("key"), []byte("note")}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		r, ok := parseOldRecord(b)
		if ok && !bytes.Equal(r.encode(), b) {
			t.Fatalf("%x decodes to %+v", b, r)
		}
		if _, err := cache.ParseNote(r.note, boot); err == nil || r.manifest() != nil {
			r.used()
		}
	})
}
