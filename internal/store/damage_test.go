package store

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

const sampleItems = 12

// mangled yields damaged copies of a file: cut short, garbled, zeroed and flipped.
func mangled(file []byte) func(func(int, []byte) bool) {
	return func(yield func(int, []byte) bool) {
		var live []int // pages that have ever been written, with a header
		for off := 0; off < len(file); off += pageSize {
			if off == 0 || file[off] == byte(off/pageSize) && file[off+8] != 0 && file[off+9] == 0 {
				live = append(live, off)
			}
		}
		rng := rand.New(rand.NewPCG(7, 7))
		for i := range 120 {
			data := bytes.Clone(file)
			page := data[live[rng.IntN(len(live))]:][:pageSize]
			switch i % 5 {
			case 0:
				data = data[:rng.IntN(len(data))*i/120]
			case 1:
				copy(page, content(i, pageSize))
			case 2:
				copy(page[8+rng.IntN(60):], content(i, 8))
			case 3:
				clear(page)
			case 4:
				page[rng.IntN(100)] ^= 1 << rng.IntN(8)
			}
			if !yield(i, data) {
				return
			}
		}
	}
}

func wantRightOrDamaged(t *testing.T, b item.Body, h item.Hash) {
	t.Helper()
	if got, err := slurp(b); err != nil {
		wantErr(t, err, item.ErrDamaged)
	} else if item.Sum(got) != h {
		t.Fatal("damaged bytes were served")
	}
}

func TestDamagedCacheCarriesOn(t *testing.T) {
	setAside := 0
	for i, data := range mangled(sample(t, cacheKind, sampleItems)) {
		dir := install(t, cacheKind, data)
		c, records := openCache(t, dir, MinLimit)
		if aside, err := os.ReadFile(cacheKind.path(dir) + ".damaged"); err == nil && len(records) == 0 {
			setAside++
			if !bytes.Equal(aside, data) {
				t.Fatalf("case %d: the file set aside was changed", i)
			}
		}
		for _, r := range records {
			if b, ok := c.Open(r.Hash); ok {
				wantRightOrDamaged(t, b, r.Hash)
			}
		}
		r := keep(t, c, "new", content(i, 5000))
		settle(t, c)
		wantBody(t, opened(t, c, r.Hash), content(i, 5000))
		must(t, c.Close())
	}
	if setAside < 40 {
		t.Fatalf("only %d files were set aside", setAside)
	}
}

func TestDamagedDatabaseIsRefusedOrRight(t *testing.T) {
	refused := 0
	for i, data := range mangled(sample(t, databaseKind, sampleItems)) {
		dir := install(t, databaseKind, data)
		path := databaseKind.path(dir)
		d, err := OpenDatabase(dir, quiet)
		if err != nil {
			wantErr(t, err, ErrDamagedFile)
			refused++
			if !strings.Contains(err.Error(), path) || !bytes.Equal(readFile(t, path), data) {
				t.Fatalf("case %d: the file was changed, or is not named in: %v", i, err)
			}
			continue
		}
		for j := range sampleItems {
			h := item.Sum(sampleBody(j))
			m, err := d.Stat(t.Context(), sampleKey(j))
			if errors.Is(err, ErrDamagedFile) {
				break // a read of the previous body met it
			}
			if err != nil || m.Hash != h {
				t.Fatalf("case %d: item %d became %+v, %v", i, j, m, err)
			}
			b, err := d.Open(t.Context(), m.Key, h)
			must(t, err)
			wantRightOrDamaged(t, b, h)
		}
		must(t, d.Close())
	}
	if refused < 40 {
		t.Fatalf("only %d files were refused", refused)
	}
}

func TestGarbledMetaPageDoesNotUndoAWrite(t *testing.T) {
	for page := range 2 {
		dir := golden(t, databaseKind)
		overwrite(t, databaseKind.path(dir), page*pageSize+40, []byte("junk"))
		wantErr(t, tryOpen(databaseKind, dir), ErrDamagedFile)
	}
}

func TestFlippedBitInTheCache(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	data := content(1, 5000)
	r := keep(t, c, "rots", data)
	keep(t, c, "bad note", []byte("x"))
	settle(t, c)
	flip(t, cacheKind.path(c.dir), data[3000:3020])
	flip(t, cacheKind.path(c.dir), []byte("note on bad note"))

	c, records := reopen(t, c)
	b := opened(t, c, r.Hash)
	wantErr(t, b.Verify(), item.ErrDamaged)
	if len(records) != 1 || held(c, r.Hash) {
		t.Fatalf("damage is remembered: %d records", len(records))
	}
	keep(t, c, "rots", data)
	b.Close()
	c, _ = reopen(t, c)
	wantBody(t, opened(t, c, r.Hash), data)
}

func TestFlippedBitInTheDatabase(t *testing.T) {
	dir := t.TempDir()
	d := openDatabase(t, dir)
	data := content(1, 50000)
	m := putItem(t, d, "rots", data)
	wantItem(t, d, "rots", data)
	flip(t, d.path, data[40000:40020])
	b, err := d.Open(t.Context(), "rots", m.Hash)
	must(t, err)
	_, err = b.ReadAt(make([]byte, 1), 40000)
	wantErr(t, err, item.ErrDamaged)
	wantErr(t, b.Verify(), item.ErrDamaged)
	b.Close()
	putItem(t, d, "rots", data)
	wantItem(t, d, "rots", data)

	must(t, d.Close())
	flip(t, d.path, []byte("text/plain"))
	wantErr(t, tryOpen(databaseKind, dir), ErrDamagedFile)
}

func TestABodyFetchedAgainOutlivesTheDamagedFile(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	data := content(2, 50000)
	r := keep(t, c, "k", data)
	settle(t, c)
	c.mu.Lock()
	c.file.broken.Store(true)
	c.mu.Unlock()
	keep(t, c, "k", data) // before the writer has replaced the file
	c, _ = reopen(t, c)
	wantBody(t, opened(t, c, r.Hash), data)
}

func TestDamageWhileRunning(t *testing.T) {
	for name, harm := range map[string]func(path string){
		"emptied":   func(path string) { must(t, os.Truncate(path, 0)) },
		"truncated": func(path string) { must(t, os.Truncate(path, 2*pageSize)) },
		"all noise": func(path string) { overwrite(t, path, 0, content(1, 200<<10)) },
		"garbled":   func(path string) { overwrite(t, path, 2*pageSize, content(1, 200<<10)) },
	} {
		t.Log(name)
		data := content(2, 50000)
		for _, metByReader := range []bool{true, false} {
			c, _ := openCache(t, t.TempDir(), MinLimit)
			r := keep(t, c, "old", data)
			settle(t, c)
			harm(cacheKind.path(c.dir))
			if metByReader {
				// The writer, tidying up, may have met the damage first.
				if body, ok := c.Open(r.Hash); ok {
					_, err := slurp(body)
					wantErr(t, err, item.ErrDamaged)
				}
			} else {
				c.Keep(r, nil)
			}
			eventually(t, "the file is replaced", func() bool {
				signal(c.flushNow)
				_, err := os.Stat(cacheKind.path(c.dir) + ".damaged")
				return err == nil && !held(c, r.Hash)
			})
			keep(t, c, "new", data)
			c, _ = reopen(t, c)
			wantBody(t, opened(t, c, r.Hash), data)
		}

		d := openDatabase(t, t.TempDir())
		putItem(t, d, "k", data)
		harm(d.path)
		before := readFile(t, d.path)
		_, err := tryPut(t, d, "k", nil)
		wantErr(t, err, ErrDamagedFile)
		_, err = d.Stat(t.Context(), "k")
		wantErr(t, err, ErrDamagedFile)
		must(t, d.Close())
		if !bytes.Equal(readFile(t, d.path), before) {
			t.Fatal("the damaged database was written to")
		}
	}
}
