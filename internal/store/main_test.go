package store

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"log"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

func TestMain(m *testing.M) {
	MaybeCheck()
	// -rapid.seed=0 tries new cases.
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "25")); err != nil {
		log.Fatal(err)
	}
	os.Exit(m.Run())
}

var quiet = slog.New(slog.DiscardHandler)

// childDir is set in a test that has started itself again as a child.
const childDir = "STORE_TEST_DIR"

func child(t *testing.T, dir string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
	cmd.Env = append(os.Environ(), childDir+"="+dir)
	// A child that is killed has no exit code in which to report a race.
	cmd.Env = append(cmd.Env, "GORACE=halt_on_error=1")
	return cmd
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantErr(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for start := time.Now(); !ok(); time.Sleep(time.Millisecond) {
		if time.Since(start) > 3*time.Minute {
			t.Fatalf("never happened: %s", what)
		}
	}
}

// content is the same for the same arguments.
func content(seed, size int) []byte {
	var key [32]byte
	be.PutUint64(key[:], uint64(seed))
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(b)
	return b
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	must(t, err)
	return b
}

func fileSize(t testing.TB, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	must(t, err)
	return info.Size()
}

// overwrite changes a file in place, as a failing disk would.
func overwrite(t testing.TB, path string, off int, p []byte) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer f.Close()
	_, err = f.WriteAt(p, int64(off))
	must(t, err)
}

// flip flips a bit in every copy of needle in a file.
func flip(t testing.TB, path string, needle []byte) {
	t.Helper()
	data := readFile(t, path)
	if !bytes.Contains(data, needle) {
		t.Fatalf("%q is not in the file", needle)
	}
	for i := bytes.Index(data, needle); i >= 0; i = bytes.Index(data, needle) {
		data[i] ^= 1
		overwrite(t, path, i, data[i:i+1])
	}
}

// slurp reads and closes a body, relying on the checks of ReadAt alone.
func slurp(b item.Body) ([]byte, error) {
	defer b.Close()
	return io.ReadAll(io.NewSectionReader(b, 0, item.MaxBody+1))
}

func wantBody(t testing.TB, b item.Body, want []byte) {
	t.Helper()
	must(t, b.Verify())
	got, err := slurp(b)
	must(t, err)
	if !bytes.Equal(got, want) {
		t.Fatalf("read %d bytes that are not the %d stored", len(got), len(want))
	}
}

func countKeys(t testing.TB, f *file, bucket []byte) (n int) {
	t.Helper()
	must(t, f.view(func(tx *bolt.Tx) error {
		n = tx.Bucket(bucket).Stats().KeyN
		return nil
	}))
	return n
}

func openDatabase(t testing.TB, dir string) *Database {
	t.Helper()
	d, err := OpenDatabase(dir, quiet)
	must(t, err)
	t.Cleanup(func() { d.Close() })
	return d
}

func tryPut(t testing.TB, d *Database, key string, data []byte) (item.Meta, error) {
	u, err := d.Upload(t.Context(), bytes.NewReader(data))
	if err != nil {
		return item.Meta{}, err
	}
	defer u.Close()
	m, _, err := u.Commit(t.Context(), key, "text/plain", origin.Terms{})
	return m, err
}

func putItem(t testing.TB, d *Database, key string, data []byte) item.Meta {
	t.Helper()
	m, err := tryPut(t, d, key, data)
	must(t, err)
	return m
}

func wantItem(t testing.TB, d *Database, key string, data []byte) {
	t.Helper()
	m, err := d.Stat(t.Context(), key)
	must(t, err)
	if m.Absent || m.Size != int64(len(data)) || m.Type != "text/plain" {
		t.Fatalf("%s is %+v, want %d bytes", key, m, len(data))
	}
	b, err := d.Open(t.Context(), key, m.Hash)
	must(t, err)
	wantBody(t, b, data)
}
