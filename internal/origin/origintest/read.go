package origintest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
)

func lifecycle(r rig) {
	const key = "a/b.txt"
	r.wantAbsent(key)
	var last item.Meta
	for _, text := range []string{"one", "two", "one"} {
		r.put(key, []byte(text))
		m := r.wantBody(key, []byte(text))
		if m.Version <= last.Version {
			r.Fatalf("version %d follows %d", m.Version, last.Version)
		}
		if again := r.stat(key); again != m {
			r.Fatalf("with no write, %+v became %+v", m, again)
		}
		last = m
	}
	if _, err := r.s.Open(r.Context(), key, item.Sum([]byte("never"))); !errors.Is(err, item.ErrGone) {
		r.Fatalf("opening an unknown hash: got %v, want ErrGone", err)
	}
	r.remove(key)
	gone := r.wantAbsent(key)
	r.put(key, []byte("back"))
	if back := r.wantBody(key, []byte("back")); gone.Version < last.Version || back.Version <= gone.Version {
		r.Fatalf("versions fell: %d, absent at %d, back at %d", last.Version, gone.Version, back.Version)
	}
}

func sizes(r rig) {
	for _, size := range []int{0, 1, 1440, 64<<10 + 1, 5<<20 + 3} {
		key, want := fmt.Sprint(size, ".txt"), noise(size)
		r.put(key, want)
		body, err := r.s.Open(r.Context(), key, r.wantBody(key, want).Hash)
		r.must(err)
		for _, off := range []int{0, size / 3, max(size-10, 0), size} {
			got := make([]byte, 100_000)
			n, err := body.ReadAt(got, int64(off))
			if !bytes.Equal(got[:n], want[off:min(off+len(got), size)]) || (n < len(got) && !errors.Is(err, io.EOF)) {
				r.Errorf("%d bytes, read at %d: got %d bytes and %v", size, off, n, err)
			}
		}
		r.must(body.Close())
	}
}

func keys(r rig) {
	all := []string{"k.txt", "K.txt", "Zürich/地図.txt", "a b+c.txt", "100%.txt", "%41.txt", "x'; --\".txt", `back\slash.txt`, "#.txt"}
	if !r.s.Paths {
		all = append(all, "a//b", "../a", "a/", "a", "a?b=c", "line\nbreak", strings.Repeat("k", item.MaxKey))
	}
	for _, key := range all {
		r.put(key, []byte(key))
	}
	for _, key := range all {
		r.wantBody(key, []byte(key))
	}
}

func reservedKeys(r rig) {
	r.put("sync", []byte("not reserved"))
	r.wantAbsent(syncKey)
	r.wantAbsent("\x00list/a")
}

func openBody(r rig) {
	const key = "a.txt"
	old := noise(300_000)
	r.put(key, old)
	m := r.stat(key)
	ctx, cancel := context.WithCancel(r.Context())
	body, err := r.s.Open(ctx, key, m.Hash)
	cancel()
	r.must(err)
	defer body.Close()
	r.put(key, []byte("new"))
	r.wantBody(key, []byte("new"))
	r.remove(key)
	if got, err := readAll(body, m.Size); err != nil || !bytes.Equal(got, old) {
		r.Fatalf("an open body changed: %d bytes, %v", len(got), err)
	}
}

// replacedBodies are opened only after the item has moved on, as for a reader on a slow link.
func replacedBodies(r rig) {
	const key = "a.txt"
	var described []item.Meta
	for i := range 3 {
		r.put(key, noise(300_000+i))
		described = append(described, r.stat(key))
	}
	r.remove(key)
	r.wantAbsent(key)
	for _, m := range slices.Concat(described, described) {
		if got, err := r.read(m); err != nil || item.Sum(got) != m.Hash {
			r.Errorf("version %d has not been held: %d bytes, %v", m.Version, len(got), err)
		}
	}
}

func listing(r rig) {
	all := []string{"B.txt", "a%.txt", "a-b.txt", "a.txt", "a/1.txt", "a/2/x.txt", "a/3.txt", "a0.txt", "a_.txt", "é.txt"}
	var total int64
	for _, key := range slices.Backward(all) {
		r.put(key, []byte(key))
		total += int64(len(key))
	}
	if r.s.Unlisted {
		if list, err := r.s.List(r.Context(), "", "", 3); !errors.Is(err, errors.ErrUnsupported) {
			r.Errorf("a partial list would pass for a whole one: %+v, %v", list, err)
		}
		return
	}
	for _, prefix := range []string{"", "a", "a/", "a/2", "a%", "a_", "a.txt", "é", "none/"} {
		var got []string
		for after := ""; len(got) <= len(all); after = got[len(got)-1] {
			page, err := r.s.List(r.Context(), prefix, after, 3)
			r.must(err)
			for _, m := range page {
				got = append(got, m.Key)
				if m != r.stat(m.Key) || len(page) > 3 {
					r.Errorf("a page of %d lists %+v, but Stat says %+v", len(page), m, r.stat(m.Key))
				}
			}
			if len(page) < 3 {
				break
			}
		}
		want := slices.DeleteFunc(slices.Clone(all), func(key string) bool { return !strings.HasPrefix(key, prefix) })
		if !slices.Equal(got, want) {
			r.Errorf("under %q: got %q, want %q", prefix, got, want)
		}
	}
	r.eventually("Usage counts every item", func() bool {
		items, size, err := r.s.Usage(r.Context())
		return err == nil && items == len(all) && size == total
	})
}

// readsAreCurrent races readers with a writer whose bodies are all of one size,
// so that only a real look at the item can tell them apart.
func readsAreCurrent(r rig) {
	const key, writes = "hot.txt", 60
	numbers := map[item.Hash]int64{}
	body := func(n int64) []byte { return fmt.Appendf(nil, "%06d", n) }
	for n := range int64(writes + 1) {
		numbers[item.Sum(body(n))] = n
	}
	r.put(key, body(0))
	var acknowledged atomic.Int64
	var readers sync.WaitGroup
	defer readers.Wait()
	defer acknowledged.Store(-1)
	for range 4 {
		readers.Go(func() {
			var last uint64
			for least := int64(0); least >= 0; least = acknowledged.Load() {
				m, err := r.s.Stat(r.Context(), key)
				if n, known := numbers[m.Hash]; err != nil || !known || n < least || m.Version < last {
					r.Errorf("after write %d and version %d, Stat gave write %d: %+v, %v", least, last, n, m, err)
					return
				}
				last = m.Version
				if got, err := r.read(m); !errors.Is(err, item.ErrGone) && item.Sum(got) != m.Hash {
					r.Errorf("the body %q does not have the hash asked for: %v", got, err)
					return
				}
			}
		})
	}
	for n := range int64(writes) {
		r.put(key, body(n+1))
		acknowledged.Store(n + 1)
		r.wantBody(key, body(n+1))
	}
}

func outage(r rig) {
	if r.s.Break == nil {
		r.Skip("this origin cannot be put out of reach")
	}
	r.put("a.txt", []byte("a"))
	before := r.stat("a.txt")
	mend := sync.OnceFunc(r.s.Break())
	defer mend()
	for _, key := range []string{"a.txt", "never.txt"} {
		ctx, cancel := context.WithTimeout(r.Context(), 300*time.Millisecond)
		m, err := r.s.Stat(ctx, key)
		cancel()
		if err == nil {
			r.Fatalf("vouched for %+v while out of reach", m)
		}
	}
	mend()
	r.eventually("lookups resume", func() bool {
		ctx, cancel := context.WithTimeout(r.Context(), 2*time.Second)
		defer cancel()
		m, err := r.s.Stat(ctx, "a.txt")
		return err == nil && m.Hash == before.Hash
	})
}
