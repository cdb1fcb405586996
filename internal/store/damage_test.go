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

func TestDamagedDatabaseIsRefusedOrRight(t *testing.T) {
	refused := 0
	for i, data := range mangled(sampleDatabase(t)) {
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

// harms are what may befall a file that is open.
var harms = map[string]func(t *testing.T, path string){
	"emptied":   func(t *testing.T, path string) { must(t, os.Truncate(path, 0)) },
	"truncated": func(t *testing.T, path string) { must(t, os.Truncate(path, 2*pageSize)) },
	"all noise": func(t *testing.T, path string) { overwrite(t, path, 0, content(1, 200<<10)) },
	"garbled":   func(t *testing.T, path string) { overwrite(t, path, 2*pageSize, content(1, 200<<10)) },
}

func TestDatabaseDamagedWhileRunning(t *testing.T) {
	for name, harm := range harms {
		t.Log(name)
		d := openDatabase(t, t.TempDir())
		putItem(t, d, "k", content(2, 50000))
		harm(t, d.path)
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
