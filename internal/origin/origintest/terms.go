package origintest

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

func (r rig) wantNote(name, want string) {
	r.Helper()
	if got, err := origin.ReadNote(r.Context(), r.writer(), name); got != want || err != nil {
		r.Fatalf("the note %s is %q, %v; want %q", name, got, err, want)
	}
}

func terms(r rig) {
	w, body := r.writer(), noise(600<<10)
	absent := r.stat("k")
	r.put("k", []byte("one"))
	one, other := r.stat("k"), item.Meta{Hash: item.Sum(nil)}
	notes := func(was, text string) []origin.NoteChange {
		return []origin.NoteChange{{Name: "blind", Text: text}, {Name: "guarded", Text: text, Was: &was}}
	}
	u, err := w.Upload(r.Context(), bytes.NewReader(body))
	r.must(err)
	defer u.Close()
	for name, stale := range map[string]origin.Terms{
		"absent": {Was: &absent, Notes: notes("", "x")}, "another body": {Was: &other, Notes: notes("", "x")}, "another note": {Was: &one, Notes: notes("y", "x")},
	} {
		_, _, putErr := u.Commit(r.Context(), "k", plain, stale)
		_, _, deleteErr := w.Delete(r.Context(), "k", stale)
		if !errors.Is(putErr, origin.ErrOvertaken) || !errors.Is(deleteErr, origin.ErrOvertaken) || r.stat("k") != one {
			r.Fatalf("terms that suppose %s gave %v and %v", name, putErr, deleteErr)
		}
		r.wantNote("blind", "")
	}

	two, _, err := u.Commit(r.Context(), "k", plain, origin.Terms{Was: &one, Notes: notes("", "put")})
	r.must(err)
	r.wantBody("k", body)
	r.wantNote("blind", "put")
	_, _, err = w.Delete(r.Context(), "k", origin.Terms{Was: &two, Notes: notes("put", "")})
	r.must(err)
	r.wantAbsent("k")
	r.wantNote("guarded", "")
	if _, _, err := w.Delete(r.Context(), "k", origin.Terms{Was: &two}); !errors.Is(err, origin.ErrOvertaken) {
		r.Errorf("terms that suppose a deleted item gave %v", err)
	}
}

// oneOfManyWins races writes that have seen the same: an absence, a body, and then a note.
func oneOfManyWins(r rig) {
	w := r.writer()
	for round := range 3 {
		var (
			wins   atomic.Int32
			racing sync.WaitGroup
		)
		t := origin.Terms{Was: new(r.stat("k"))}
		if round == 2 {
			t = origin.Terms{Notes: []origin.NoteChange{{Name: "n", Text: "taken", Was: new("")}}}
		}
		for i := range 8 {
			u, err := w.Upload(r.Context(), bytes.NewReader(fmt.Append(nil, round, i)))
			r.must(err)
			racing.Go(func() {
				defer u.Close()
				if _, _, err := u.Commit(r.Context(), "k", plain, t); err == nil {
					wins.Add(1)
				} else if !errors.Is(err, origin.ErrOvertaken) {
					r.Error(err)
				}
			})
		}
		racing.Wait()
		if wins.Load() != 1 {
			r.Errorf("in round %d, %d writes were made", round, wins.Load())
		}
	}
}
