package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/item"
)

func TestAKilledCacheHasTheDataThatItsNotesClaim(t *testing.T) {
	const limit, step = 32 << 20, 70_001
	data := content(1, 20*step)
	if dir := os.Getenv(childDir); dir != "" {
		c := openCache(t, dir, limit)
		go func() {
			for n := 0; c.Sync() == nil; n++ {
				fmt.Println(n)
			}
		}()
		for n := 0; ; n++ {
			r, at := cache.Record(1+n%7), n/7%20*step
			if at == 0 {
				c.Drop(r)
			}
			c.Keep(r, fmt.Append(nil, at+step), at, data[at:][:step])
			if n%5 == 0 {
				must(t, c.Sync())
			}
		}
	}
	dir, seen := t.TempDir(), 0
	for round := range 8 {
		killAfter(t, dir, 5+9*round)
		c := openCache(t, dir, limit)
		for r, note := range c.Notes() {
			size, err := strconv.Atoi(string(note))
			must(t, err)
			wantData(t, c, r, 0, data[:size])
			wantVerified(t, c, r, size)
			seen++
		}
		must(t, c.Close())
		must(t, cacheKind.check(c.path))
	}
	if seen < 8 {
		t.Fatalf("only %d records ever survived", seen)
	}
}

const sampleRecords, sampleSize = 60, 9000

func sampleCache(t *testing.T) *Cache {
	c := openCache(t, t.TempDir(), 4<<20)
	for r := range cache.Record(sampleRecords) {
		c.Keep(r+1, append(noteOf(r+1), make([]byte, 200)...), 0, content(int(r+1), sampleSize))
	}
	must(t, c.Sync())
	return c
}

// damagedRecords returns those of the sample that cannot be read. None may be read wrongly.
func damagedRecords(t *testing.T, c *Cache) (damaged []cache.Record) {
	t.Helper()
	got := make([]byte, sampleSize)
	for r := cache.Record(1); r <= sampleRecords; r++ {
		switch err := c.Read(r, 0, got); {
		case errors.Is(err, item.ErrDamaged) || errors.Is(err, item.ErrGone):
			damaged = append(damaged, r)
		case err != nil || !bytes.Equal(got, content(int(r), sampleSize)):
			t.Fatalf("record %d was read wrongly: %v", r, err)
		}
	}
	return damaged
}

func rootOf(t *testing.T, c *Cache, bucket []byte) int {
	return inspect(t, c, func(tx *bolt.Tx) int { return int(tx.Bucket(bucket).Root()) })
}

// childOf returns where in the file a branch page has the number of one of its children, and that number.
func childOf(t *testing.T, path string, page, i int) (offset, child int) {
	offset = page*pageSize + (i+1)*boltHeader + 8
	return offset, int(native.Uint64(readFile(t, path)[offset:]))
}

func TestADamagedCacheCarriesOn(t *testing.T) {
	t.Parallel()
	sample := sampleCache(t)
	must(t, sample.Close())
	cases, lost := 0, 0
	for i, data := range mangled(readFile(t, sample.path)) {
		if i%3 != 0 {
			continue
		}
		c := skipFsync(openCache(t, install(t, cacheKind, data), 4<<20))
		notesOf(c)
		damaged := damagedRecords(t, c)
		if i%5 != 0 { // not cut short
			cases, lost = cases+1, lost+len(damaged)
		}
		for _, r := range damaged {
			c.Drop(r)
			keep(c, r, sampleSize)
		}
		keep(c, 100, 5000)
		if err := c.Sync(); err != nil {
			wantErr(t, err, ErrDamagedFile)
		}
		must(t, c.Sync())
		wantKept(t, c, 100, 5000)
		damagedRecords(t, c)
		must(t, c.Close())
	}
	if lost == 0 || lost > cases*sampleRecords/10 {
		t.Errorf("%d garbled pages cost %d records", cases, lost)
	}
}

func TestAFlippedBitCostsOneRecord(t *testing.T) {
	c := sampleCache(t)
	flip(t, c.path, content(1, sampleSize)[3000:3020])
	flip(t, c.path, noteOf(60))
	for _, r := range []cache.Record{1, 60} {
		_, err := c.Verify(r)
		wantErr(t, err, item.ErrDamaged)
	}
	wantErr(t, c.Read(1, 3000, make([]byte, 1)), item.ErrDamaged)
	wantData(t, c, 1, 0, content(1, 1000))

	c = reopen(t, c)
	if notes := notesOf(c); len(notes) != sampleRecords-1 || notes[60] != "" {
		t.Fatalf("%d notes are left", len(notes))
	}
	wantGone(t, c, 60)
	c.Drop(1)
	keep(c, 1, 100)
	wantKept(t, reopen(t, c), 1, 100)
}

func TestAStartLooksAtNoPageOfData(t *testing.T) {
	c := sampleCache(t)
	blocks, scraps := rootOf(t, c, blocksBucket), rootOf(t, c, scrapsBucket)
	must(t, c.Close())
	// Nothing under these could be reached without a fault, and then a repair.
	overwrite(t, c.path, blocks*pageSize, content(1, pageSize))
	overwrite(t, c.path, scraps*pageSize, content(1, pageSize))
	before := readFile(t, c.path)
	c = reopen(t, c)
	lost := losses(c)
	must(t, c.Sync())
	if len(notesOf(c)) != sampleRecords || len(lost) > 0 || !bytes.Equal(readFile(t, c.path), before) {
		t.Error("the start has met the damage")
	}
}

func TestAGarbledPageCostsOnlyItsRecords(t *testing.T) {
	// A read that looks past the end of a leaf fails with the next one.
	for bucket, most := range map[string]int{"blocks": 2, "scraps": 5, "notes": 17} {
		c := sampleCache(t)
		_, leaf := childOf(t, c.path, rootOf(t, c, []byte(bucket)), 1)
		overwrite(t, c.path, leaf*pageSize, content(1, pageSize))
		c = reopen(t, c)
		lost := losses(c)
		damaged := damagedRecords(t, c)
		for _, r := range damaged {
			c.Drop(r)
		}
		// The start has mended the notes. Other damage is met by the drop.
		if err := c.Sync(); (err == nil) != (bucket == "notes") || <-lost != nil {
			t.Fatalf("%s: Sync gave %v", bucket, err)
		}
		must(t, c.Close())
		must(t, cacheKind.check(c.path))
		c = reopen(t, c)
		if left := len(notesOf(c)); len(damaged) > most || len(damagedRecords(t, c)) != sampleRecords-left {
			t.Errorf("%s: %d records were damaged, and %d are left", bucket, len(damaged), left)
		}
	}
}

// bbolt copies a whole leaf to change one entry, and trusts the lengths of the others.
func TestAGarbledLengthDoesNotStopWrites(t *testing.T) {
	c := sampleCache(t)
	_, leaf := childOf(t, c.path, rootOf(t, c, scrapsBucket), 0)
	overwrite(t, c.path, leaf*pageSize+boltHeader+12, native.AppendUint32(nil, 8<<20))
	// Under a higher limit the write could end the run, and then the next start must find the cause.
	wantErr(t, cacheKind.check(install(t, cacheKind, readFile(t, c.path))+"/cache.db"), ErrDamagedFile)
	c.Drop(2)
	wantErr(t, c.Sync(), ErrDamagedFile)
	keep(c, 2, sampleSize)
	must(t, c.Sync())
	if damaged := damagedRecords(t, c); !slices.Equal(damaged, []cache.Record{1}) {
		t.Errorf("%v are damaged", damaged)
	}
}

func TestARepairNeedsNoRoomForASecondFile(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	const records, size = 50, 100_000
	c := openCache(t, dir, 16<<20)
	for r := range cache.Record(records) {
		keep(c, r+1, size)
	}
	must(t, c.Sync())
	fill(t, dir)
	must(t, os.Truncate(dir+"/filler", fileSize(t, dir+"/filler")-128<<10))
	page := bytes.Index(readFile(t, c.path), content(1, size)[size/2:][:20]) / pageSize
	overwrite(t, c.path, page*pageSize, content(1, pageSize))

	c.Drop(1)
	repaired := make(chan error, 1)
	go func() { repaired <- c.Sync() }()
	for len(repaired) == 0 {
		wantKept(t, c, 2, size)
	}
	wantErr(t, <-repaired, ErrDamagedFile)
	c = reopen(t, c)
	for r := cache.Record(2); r <= records; r++ {
		wantKept(t, c, r, size)
	}
}

func TestATornMetaPageCostsOnlyTheLastCommit(t *testing.T) {
	c := sampleCache(t)
	keep(c, 100, 5000)
	must(t, c.Sync())
	latest := inspect(t, c, (*bolt.Tx).ID) % 2
	must(t, c.Close())
	overwrite(t, c.path, latest*pageSize+40, []byte("junk"))
	c = reopen(t, c)
	wantGone(t, c, 100)
	if damaged := damagedRecords(t, c); len(damaged) > 0 {
		t.Errorf("%v are damaged", damaged)
	}
}

func TestACycleOfPagesEndsOnlyOneRun(t *testing.T) {
	if dir := os.Getenv(childDir); dir != "" {
		damagedRecords(t, openCache(t, dir, 4<<20))
		return
	}
	c := sampleCache(t)
	root := rootOf(t, c, scrapsBucket)
	must(t, c.Close())
	offset, _ := childOf(t, c.path, root, 1)
	overwrite(t, c.path, offset, native.AppendUint64(nil, uint64(root)))
	if out, _ := child(t, filepath.Dir(c.path)).CombinedOutput(); !bytes.Contains(out, []byte("stack overflow")) {
		t.Fatalf("the run ended with: %.500s", out)
	}
	if damaged := damagedRecords(t, reopen(t, c)); len(damaged) == 0 || len(damaged) > 4 {
		t.Errorf("%v are damaged", damaged)
	}
	if size := fileSize(t, c.crashPath()); size != 0 {
		t.Error("the crash is not forgotten")
	}
}

func TestCacheRuinedWhileRunning(t *testing.T) {
	for name, harm := range harms {
		t.Log(name)
		c := openCache(t, t.TempDir(), MinLimit)
		lost := losses(c)
		c.Keep(cache.StateRecord, []byte("state"), 0, nil)
		keep(c, 1, 50000)
		must(t, c.Sync())
		harm(t, c.path)
		wantErr(t, c.Read(1, 0, make([]byte, 50000)), item.ErrDamaged)
		keep(c, 2, 50000)
		wantErr(t, c.Sync(), ErrDamagedFile)
		c = reopen(t, c)
		wantKept(t, c, 2, 50000)
		if <-lost != nil || !exists(c.path+".damaged") || notesOf(c)[cache.StateRecord] != "state" {
			t.Errorf("the notes are %v", notesOf(c))
		}
	}
}

func FuzzPageReader(f *testing.F) {
	c := openCache(f, f.TempDir(), MinLimit)
	keep(c, 1, 2*blockLen+100)
	must(f, c.Close())
	file := readFile(f, c.path)[:16*pageSize]
	f.Add(uint16(0), []byte(nil))
	f.Fuzz(func(t *testing.T, at uint16, junk []byte) {
		data := bytes.Clone(file)
		copy(data[at:], junk)
		r, entries := newPageReader(bytes.NewReader(data), int64(len(data))), 0
		for _, bucket := range r.buckets() {
			must(t, r.walk(bucket, func(_, _ []byte) error {
				entries++
				return nil
			}))
		}
		if bytes.Equal(data, file) && entries != 11 {
			t.Fatalf("an intact file has %d entries", entries)
		}
	})
}
