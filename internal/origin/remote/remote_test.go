package remote

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestAddress(t *testing.T) {
	a, err := ParseAddress("etcd://me:p%40ss%2F@a:1,[::1]:2,c/x/y?tls=true")
	if err != nil || a.User != "me" || a.Password != "p@ss/" || a.Path != "/x/y" || a.Query.Get("tls") != "true" ||
		!slices.Equal(a.Hosts, []string{"a:1", "[::1]:2", "c"}) {
		t.Fatalf("got %+v, %v", a, err)
	}
}

// However a password is mistyped, no piece of it may end up where errors would name it.
func FuzzAddress(f *testing.F) {
	for _, middle := range []string{"", "/", "@", "?", "#", "%", " ", ":", ",", "@x/", "://", "%41"} {
		f.Add(middle)
	}
	f.Fuzz(func(t *testing.T, middle string) {
		a, err := ParseAddress("etcd://me:123" + middle + "secret@host/prefix")
		if err != nil {
			if text := err.Error(); strings.Contains(text, "123") || strings.Contains(text, "secret") {
				t.Fatal(err)
			}
		} else if !slices.Equal(a.Hosts, []string{"host"}) || a.Path != "/prefix" || a.User != "me" {
			t.Fatalf("got %+v", a)
		}
	})
}

func TestBodiesAreCheckedBlockByBlock(t *testing.T) {
	for _, size := range []int{1, BlockSize - 1, BlockSize, 2*BlockSize + 1} {
		want := bytes.Repeat([]byte("1234567"), size)[:size]
		var blocks [][]byte
		m, tail, err := split(bytes.NewReader(want), func(_ int, block []byte) error {
			blocks = append(blocks, bytes.Clone(block))
			return nil
		})
		blocks = append(blocks, tail)
		if err != nil || m.Hash != item.Sum(want) {
			t.Fatalf("%d bytes: %+v, %v", size, m, err)
		}
		read := func(m Manifest) ([]byte, error) {
			body, err := NewBodies().Open(m, func(_ context.Context, n int) ([]byte, error) { return blocks[n], nil })
			if err != nil {
				return nil, err
			}
			got, err := io.ReadAll(io.NewSectionReader(body, 0, m.Size+1))
			return got, errors.Join(err, body.Verify())
		}
		if got, err := read(m); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%d bytes: read %d, %v", size, len(got), err)
		}
		for _, wrong := range []Manifest{{m.Size + 1, m.Hash, m.Sums}, {m.Size, item.Hash{}, m.Sums}, {m.Size, m.Hash, nil}} {
			if _, err := read(wrong); !errors.Is(err, item.ErrDamaged) {
				t.Errorf("%d bytes under a wrong manifest: %v", size, err)
			}
		}
		blocks[m.Blocks()-1][0]++
		if got, err := read(m); !errors.Is(err, item.ErrDamaged) || !bytes.HasPrefix(want, got) {
			t.Errorf("%d bytes with a flipped bit: read %d, %v", size, len(got), err)
		}
	}
}

func TestAwait(t *testing.T) {
	now, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		name string
		then func(*Feed) // after the lookup has begun, with the feed at 10
		head Mark
		pass bool
	}{
		{"level", func(*Feed) {}, Mark{10, "a"}, true},
		{"behind", func(*Feed) {}, Mark{11, "b"}, false},
		{"overtaken", func(f *Feed) { f.Advance(Mark{12, "c"}) }, Mark{11, "b"}, true},
		{"restored", func(*Feed) {}, Mark{5, "x"}, false},
		{"restored and rewritten", func(*Feed) {}, Mark{10, "x"}, false},
		{"restored and noticed", func(f *Feed) { f.Reset(Mark{6, "y"}) }, Mark{5, "x"}, true},
	} {
		var f Feed
		f.Reset(Mark{10, "a"})
		before := f.Position()
		c.then(&f)
		if err := f.Await(now, before, c.head); (err == nil) != c.pass {
			t.Errorf("%s: got %v", c.name, err)
		}
	}
}
