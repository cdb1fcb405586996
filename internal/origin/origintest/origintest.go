// Package origintest is the conformance suite and the benchmark of every origin. It touches only
// the origin under test.
package origintest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Subject is an empty origin, and the means to change it.
type Subject struct {
	origin.Origin

	// Put and Delete change an item as another program would, and return once
	// the change is committed. If they are nil, the origin's Writer is used.
	Put    func(key, contentType string, body []byte) error
	Delete func(key string) error

	// Break, if set, puts the database out of reach until mend is called.
	Break func() (mend func())

	// Paths says that keys are file names: not every text is one, and the name
	// decides the content type.
	Paths bool
	// Unlisted says that List fails with errors.ErrUnsupported.
	Unlisted bool
	// MaxUpload is the largest body that the Writer takes, if not item.MaxWhole. A test sends one byte more.
	MaxUpload int64
}

// New makes a Subject, and closes it in the test's cleanup.
type New func(testing.TB) Subject

// Run checks an origin against the contracts of package origin, including those
// of Writer and Watcher if it has them. Each check gets a Subject of its own.
func Run(t *testing.T, subject New) {
	for _, c := range []struct {
		name  string
		check func(rig)
	}{
		{"Lifecycle", lifecycle}, {"Sizes", sizes}, {"Keys", keys}, {"ReservedKeys", reservedKeys},
		{"OpenBodyOutlivesItsItem", openBody}, {"ReplacedBodiesAreHeld", replacedBodies},
		{"Listing", listing}, {"ReadsAreCurrent", readsAreCurrent},
		{"Outage", outage}, {"Writer", writer}, {"Terms", terms}, {"OneOfManyWins", oneOfManyWins},
		{"BadUploads", badUploads}, {"Watcher", watcher},
	} {
		t.Run(c.name, func(t *testing.T) { c.check(rig{t, subject(t)}) })
	}
}

const (
	// plain is the type of every item, and what a folder makes of a name in .txt with UTF-8 in it.
	plain = "text/plain; charset=utf-8"
	// syncKey is what a scheme looks up to let a Watcher's feed catch up.
	syncKey = "\x00sync"
	// waitTimeout bounds the wait for something that must happen.
	waitTimeout = time.Minute
)

type rig struct {
	testing.TB
	s Subject
}

func (r rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r rig) write(key string, body []byte) error {
	if r.s.Put != nil {
		return r.s.Put(key, plain, body)
	}
	_, _, err := commit(r.Context(), r.s.Origin.(origin.Writer), key, body)
	return err
}

func commit(ctx context.Context, w origin.Writer, key string, body []byte) (item.Meta, bool, error) {
	u, err := w.Upload(ctx, bytes.NewReader(body))
	if err != nil {
		return item.Meta{}, false, err
	}
	defer u.Close()
	return u.Commit(ctx, key, plain, origin.Terms{})
}

func (r rig) put(key string, body []byte) {
	r.Helper()
	r.must(r.write(key, body))
}

func (r rig) remove(key string) {
	r.Helper()
	if r.s.Delete != nil {
		r.must(r.s.Delete(key))
		return
	}
	_, _, err := r.s.Origin.(origin.Writer).Delete(r.Context(), key, origin.Terms{})
	r.must(err)
}

func (r rig) stat(key string) item.Meta {
	r.Helper()
	m, err := r.s.Stat(r.Context(), key)
	r.must(err)
	return m
}

// wantAbsent and wantBody check all that the origin says of key.
func (r rig) wantAbsent(key string) item.Meta {
	r.Helper()
	m := r.stat(key)
	if m != (item.Meta{Key: key, Version: m.Version, Absent: true}) {
		r.Fatalf("%q should be absent: %+v", key, m)
	}
	return m
}

func (r rig) wantBody(key string, want []byte) item.Meta {
	r.Helper()
	m := r.stat(key)
	wantType := plain
	if r.s.Paths && !utf8.Valid(want) && m.Type == "text/plain" { // a folder looks, and a site may not
		wantType = m.Type
	}
	if m != (item.Meta{Key: key, Version: m.Version, Size: int64(len(want)), Type: wantType, Hash: item.Sum(want)}) {
		r.Fatalf("%q should have %d bytes with hash %v: %+v", key, len(want), item.Sum(want), m)
	}
	got, err := r.read(m)
	r.must(err)
	if !bytes.Equal(got, want) {
		r.Fatalf("%q has another body than was put", key)
	}
	return m
}

func (r rig) read(m item.Meta) ([]byte, error) {
	body, err := r.s.Open(r.Context(), m.Key, m.Hash)
	if err != nil {
		return nil, err
	}
	got, err := readAll(body, m.Size)
	return got, errors.Join(err, body.Close())
}

func readAll(body item.Body, size int64) ([]byte, error) {
	if err := body.Verify(); err != nil {
		return nil, err
	}
	return io.ReadAll(io.NewSectionReader(body, 0, size))
}

func (r rig) eventually(what string, ok func() bool) {
	r.Helper()
	for start := time.Now(); !ok(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > waitTimeout {
			r.Fatalf("never happened: %s", what)
		}
	}
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(b)
	return b
}
