package record

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func aRead(i int) Entry {
	return Entry{At: clock.Time(i + 1), Read: &Read{Key: fmt.Sprint("a\n\x00<", i), Began: clock.Time(i), Copy: Copy{7, "ab", 3}, Source: "ap"}}
}

func writeRun(t *testing.T, dir, id string, entries int) {
	w, err := Open(dir, 1<<20, Run{ID: id}, quiet)
	must(t, err)
	for i := range entries {
		w.Add(aRead(i))
	}
	w.Close()
	<-w.done
}

func load(t *testing.T, dir string) *Log {
	l, err := Load(dir, 1e6)
	must(t, err)
	return l
}

func sample(entries int) []byte {
	text, _ := appendLine(nil, Entry{Run: &Run{Format: Format, ID: "r"}})
	for i := range entries {
		e := aRead(i)
		e.Seq = uint64(i + 1)
		text, _ = appendLine(text, e)
	}
	return text
}

func scanned(text []byte) (*Log, error) {
	l := &Log{}
	return l, l.scan("f", bytes.NewReader(text), 1e6)
}

func TestRestartsShareAFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "log")
	writeRun(t, dir, "first", 1000)
	writeRun(t, dir, "second", 2)
	l := load(t, dir)
	if len(l.Runs) != 2 || len(l.Runs[0].Entries) != 1000 || l.Runs[1].ID != "second" || l.Problems != nil {
		t.Fatalf("%d runs, problems %q", len(l.Runs), l.Problems)
	}
	if got := l.Runs[1].Entries[1]; !reflect.DeepEqual(got.Read, aRead(1).Read) {
		t.Errorf("read back %+v", got.Read)
	}
	if _, err := Load(dir, 1001); !errors.Is(err, ErrTooLong) {
		t.Errorf("past the limit: %v", err)
	}
}

func TestTheOldestSegmentsGo(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "notes.txt"), nil, 0o600))
	writeRun(t, dir, "first", 6000)
	writeRun(t, dir, "second", 6000)
	found, err := segments(dir)
	must(t, err)
	var size int64
	for _, s := range found {
		size += s.size
	}
	if size > 1<<20 || size < 800<<10 {
		t.Errorf("the log holds %d bytes under a limit of 1 MiB", size)
	}
	l := load(t, dir)
	if before, between := l.Runs[0].Missing(); before == 0 || between != 0 || len(l.Runs[1].Entries) != 6000 {
		t.Errorf("missing %d and %d of the first run; the second has %d", before, between, len(l.Runs[1].Entries))
	}
	_, err = os.Stat(filepath.Join(dir, "notes.txt"))
	must(t, err)
}

func TestAPowerCutCostsOnlyTheTail(t *testing.T) {
	whole := sample(5)
	for cut := len(sample(0)); cut < len(whole); cut++ {
		for _, zeros := range []int{0, 4096, 2 * maxLine} {
			l, err := scanned(append(whole[:cut:cut], make([]byte, zeros)...))
			must(t, err)
			sound := bytes.Count(whole[:cut], []byte("\n")) - 1
			if l.Entries < sound || l.Entries > sound+1 || zeros > 0 && len(l.Problems) != 1 {
				t.Fatalf("cut at %d with %d zeros: %d entries of %d, problems %q", cut, zeros, l.Entries, sound, l.Problems)
			}
		}
	}
}

func TestDamageCostsOnlyItsLine(t *testing.T) {
	l, err := scanned(bytes.Replace(sample(5), []byte(`"began":2`), []byte(`"began":1`), 1))
	must(t, err)
	if _, between := l.Runs[0].Missing(); l.Entries != 4 || between != 1 || !strings.Contains(l.Problems[0], "damaged") {
		t.Errorf("%d entries, problems %q", l.Entries, l.Problems)
	}
	if l, err := scanned(append([]byte("\ufeff"), bytes.ReplaceAll(sample(5), []byte("\n"), []byte("\r\n"))...)); err != nil || l.Entries != 5 {
		t.Errorf("with a BOM and CRLF: %d entries, %v", l.Entries, err)
	}
	newer, _ := appendLine(nil, Entry{Run: &Run{Format: Format + 1}})
	if _, err := scanned(newer); err == nil || !strings.Contains(err.Error(), "newer") {
		t.Errorf("a later format: %v", err)
	}
}

func TestFoldersThatCanNeverDo(t *testing.T) {
	dir := t.TempDir()
	w, err := Open(dir, 1<<20, Run{}, quiet)
	must(t, err)
	defer w.Close()
	if _, err := Open(dir, 1<<20, Run{}, quiet); !errors.Is(err, errBusy) {
		t.Errorf("a second writer: %v", err)
	}
	if _, err := Open(filepath.Join(dir, "00000001"+suffix), 1<<20, Run{}, quiet); !errors.Is(err, syscall.ENOTDIR) {
		t.Errorf("a file for a folder: %v", err)
	}
}

// disk is a segmentStore in memory, which can fill up or stall.
type disk struct {
	mu      sync.Mutex
	files   [][]byte
	room    int
	synced  int
	stalled chan struct{}
}

func (d *disk) with(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *disk) next(int64) (file, error) {
	d.with(func() { d.files = append(d.files, nil) })
	return d, nil
}

func (d *disk) Write(p []byte) (n int, err error) {
	if d.stalled != nil {
		<-d.stalled
	}
	d.with(func() {
		n = min(len(p), d.room)
		if n < len(p) {
			err = syscall.ENOSPC
		}
		d.room -= n
		d.files[len(d.files)-1] = append(d.files[len(d.files)-1], p[:n]...)
	})
	return n, err
}

func (d *disk) Sync() error  { d.with(func() { d.synced++ }); return nil }
func (d *disk) Close() error { return nil }
func (d *disk) discard()     { d.with(func() { d.files = d.files[:len(d.files)-1] }) }
func (d *disk) close()       {}

// wantAccounted checks that each entry was either kept or counted as lost.
func (d *disk) wantAccounted(t *testing.T, added int) {
	t.Helper()
	l := &Log{}
	for _, text := range d.files {
		must(t, l.scan("f", bytes.NewReader(text), 1e6))
	}
	if lost := int(l.Runs[0].Lost); lost == 0 || l.Entries == 0 || l.Entries+lost != added {
		t.Errorf("%d kept and %d lost of %d", l.Entries, lost, added)
	}
}

func TestAFullDiskIsCountedAndTriedAgain(t *testing.T) {
	for _, room := range []int{0, 1000} {
		synctest.Test(t, func(t *testing.T) {
			d := &disk{room: room}
			w, err := open(d, 1<<20, Run{}, quiet)
			must(t, err)
			for i := range 100 {
				w.Add(aRead(i))
				time.Sleep(syncEvery / 7)
				if i == 60 {
					d.with(func() { d.room = 1 << 20 })
				}
			}
			w.Close()
			d.wantAccounted(t, 100)
			if len(d.files) > 2 || d.synced < 4 || d.synced > 8 {
				t.Errorf("%d segments, %d syncs", len(d.files), d.synced)
			}
		})
	}
}

func TestAStalledDiskHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &disk{room: 1 << 30, stalled: make(chan struct{})}
		w, err := open(d, 1<<20, Run{}, quiet)
		must(t, err)
		for i := range maxQueued + 50 {
			w.Add(aRead(i))
		}
		w.Close()
		close(d.stalled)
		<-w.done
		d.wantAccounted(t, maxQueued+50)
	})
}

func FuzzScan(f *testing.F) {
	f.Add(sample(3), []byte(`{"n":9,"t":5,"fix":{"lat":91}}`))
	f.Add(sample(0), []byte(`{"n":9,"t":5,"anchor":{"epoch":"1","sent":6}}`))
	f.Fuzz(func(t *testing.T, raw, entry []byte) {
		// The fuzzer would never guess a sum, so one line gets its own.
		l, _ := scanned(appendChecked(raw, entry))
		for _, run := range l.Runs {
			for i, e := range run.Entries {
				if !e.valid() || e.Seq == 0 || i > 0 && e.Seq <= run.Entries[i-1].Seq {
					t.Fatalf("took %+v", e)
				}
			}
		}
	})
}
