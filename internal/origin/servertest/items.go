package servertest

import (
	"bytes"
	"crypto/rand"
	"io"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// Noise returns bytes that no other call returns, so that no cache holds them.
func Noise(size int) []byte {
	b := make([]byte, size)
	rand.Read(b)
	return b
}

// Write puts an item.
func Write(t testing.TB, w origin.Writer, key string, body []byte) (item.Meta, error) {
	u, err := w.Upload(t.Context(), bytes.NewReader(body))
	if err != nil {
		return item.Meta{}, err
	}
	defer u.Close()
	m, _, err := u.Commit(t.Context(), key, "text/plain", origin.Terms{})
	return m, err
}

// Put is a Write that must succeed.
func Put(t testing.TB, w origin.Writer, key string, body []byte) item.Meta {
	t.Helper()
	m, err := Write(t, w, key, body)
	must(t, err)
	return m
}

// Read returns the body that m describes.
func Read(t testing.TB, db origin.Origin, m item.Meta) ([]byte, error) {
	body, err := db.Open(t.Context(), m.Key, m.Hash)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(io.NewSectionReader(body, 0, m.Size))
}

// WantItem fails the test unless key has that body now. A nil body is an absent item.
func WantItem(t testing.TB, db origin.Origin, key string, body []byte) item.Meta {
	t.Helper()
	m, err := db.Stat(t.Context(), key)
	must(t, err)
	if m.Absent != (body == nil) {
		t.Fatalf("%q is %+v; want %.20q", key, m, body)
	}
	if !m.Absent {
		got, err := Read(t, db, m)
		must(t, err)
		if !bytes.Equal(got, body) || m.Hash != item.Sum(body) {
			t.Fatalf("%q is %+v and holds %.20q; want %.20q", key, m, got, body)
		}
	}
	return m
}

// WantError fails the test unless err says cause, and keeps Password to itself.
func WantError(t testing.TB, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v; want an error that says %q", err, cause)
	} else {
		WantNoPassword(t, err.Error())
	}
}

// WantNoPassword fails the test if text holds either half of Password.
func WantNoPassword(t testing.TB, text string) {
	t.Helper()
	for half := range strings.SplitSeq(Password, "-") {
		if strings.Contains(text, half) {
			t.Errorf("the password shows in: %s", text)
		}
	}
}
