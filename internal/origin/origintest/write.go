package origintest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing/iotest"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

func (r rig) writer() origin.Writer {
	w, ok := r.s.Origin.(origin.Writer)
	if !ok {
		r.Skip("this origin is read-only")
	}
	return w
}

func writer(r rig) {
	w := r.writer()
	for i, body := range [][]byte{noise(3 << 20), []byte("two")} {
		m, created, err := commit(r.Context(), w, "k", body)
		r.must(err)
		if created != (i == 0) || m != r.wantBody("k", body) {
			r.Fatalf("write %d: created %v, %+v; Stat says %+v", i, created, m, r.stat("k"))
		}
	}
	for _, want := range []bool{true, false} {
		m, existed, err := w.Delete(r.Context(), "k", origin.Terms{})
		r.must(err)
		if existed != want || !m.Absent || m.Key != "k" {
			r.Fatalf("Delete: existed %v, want %v; %+v", existed, want, m)
		}
		r.wantAbsent("k")
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func badUploads(r rig) {
	w := r.writer()
	if _, err := w.Upload(r.Context(), io.LimitReader(zeros{}, cmp.Or(r.s.MaxUpload, item.MaxWhole)+1)); !errors.Is(err, item.ErrTooLarge) {
		r.Errorf("a body past the limit: got %v", err)
	}
	cut := io.MultiReader(strings.NewReader("half"), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := w.Upload(r.Context(), cut); !errors.Is(err, io.ErrUnexpectedEOF) {
		r.Errorf("a body that was cut short: got %v", err)
	}
	u, err := w.Upload(r.Context(), strings.NewReader("abandoned"))
	r.must(err)
	r.must(u.Close())
	if list, err := r.s.List(r.Context(), "", "", 10); err != nil || len(list) > 0 {
		r.Errorf("uploads that were never committed left %+v, %v", list, err)
	}
}

// watcher accepts "" for any change, but not for most of them.
func watcher(r rig) {
	w, ok := r.s.Origin.(origin.Watcher)
	if !ok {
		r.Skip("this origin reports no changes")
	}
	var mu sync.Mutex
	heard := map[string]bool{}
	ctx, cancel := context.WithCancel(r.Context())
	var watching sync.WaitGroup
	defer watching.Wait()
	defer cancel()
	watching.Go(func() {
		w.Watch(ctx, func(key string) {
			mu.Lock()
			defer mu.Unlock()
			heard[key] = true
		})
	})
	take := func(key string) (named, lost bool) {
		mu.Lock()
		defer mu.Unlock()
		defer clear(heard)
		return heard[key], heard[""]
	}
	probes := 0
	r.eventually("the feed starts", func() bool {
		probes++
		r.stat("probe.txt")
		r.put("probe.txt", fmt.Append(nil, probes))
		_, err := r.s.Stat(ctx, syncKey)
		named, _ := take("probe.txt")
		return err == nil && named
	})
	const rounds = 60
	vague := 0
	for i := range rounds {
		key := fmt.Sprintf("d%d/k.txt", i/3)
		r.stat(key)
		if i%3 == 2 {
			r.remove(key)
		} else {
			r.put(key, fmt.Append(nil, i))
		}
		r.stat([]string{syncKey, "other.txt"}[i%2])
		switch named, lost := take(key); {
		case !named && !lost:
			r.Fatalf("round %d: Stat returned before the change of %q was reported", i, key)
		case !named:
			vague++
		}
	}
	if vague > rounds/10 {
		r.Errorf("%d of %d changes were reported without their key", vague, rounds)
	}
}
