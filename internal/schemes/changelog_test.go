package schemes

import (
	"flag"
	"log"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/meshcache/meshcache/internal/wire"
)

// TestMain makes property tests repeat. -rapid.seed=0 tries new cases.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

// history is the model of a ChangeLog.
type history struct {
	now, lost time.Duration
	last      map[string]time.Duration
	writing   []string
}

// after returns the keys that a list from t on must hold, and whether each is being written.
func (h *history) after(t time.Duration) (list []wire.Change, writing int) {
	for key, at := range h.last {
		if at > t {
			list = append(list, wire.Change{Key: wire.KeyTagOf(key), At: at})
		}
	}
	return list, len(slices.Compact(slices.Sorted(slices.Values(h.writing))))
}

func TestChangeLogAgainstAHistory(t *testing.T) {
	keys := rapid.SampledFrom([]string{"a", "b", "c", "d", "e"})
	rapid.Check(t, func(t *rapid.T) {
		l, h := NewChangeLog(), &history{last: map[string]time.Duration{}}
		add := func(t *rapid.T) {
			key := keys.Draw(t, "key")
			h.now += time.Second
			l.Add(key, h.now)
			h.last[key] = h.now
		}
		t.Repeat(map[string]func(*rapid.T){
			"add": add, "add more": add,
			"begin": func(t *rapid.T) {
				key := keys.Draw(t, "key")
				l.Begin(key)
				h.writing = append(h.writing, key)
			},
			"end": func(*rapid.T) {
				if len(h.writing) > 0 {
					l.End(h.writing[0])
					h.writing = h.writing[1:]
				}
			},
			"lose": func(*rapid.T) {
				h.now += time.Second
				l.Lose(h.now)
				h.lost = h.now
			},
			"": func(t *rapid.T) {
				key := keys.Draw(t, "key")
				if got, want := l.Unchanged(key, h.now), h.now-max(h.last[key], h.lost); got != want {
					t.Fatalf("%s has gone unchanged for %v, want %v", key, got, want)
				}
				until := max(h.now-time.Duration(rapid.IntRange(0, 2).Draw(t, "lookup"))*time.Second, 0)
				since := until - time.Duration(rapid.IntRange(0, 9).Draw(t, "back"))*time.Second
				limit := rapid.IntRange(1, 6).Draw(t, "limit")
				h.check(t, l.Since(since, until, limit), since, until, limit)
			},
		})
	})
}

func (h *history) check(t *rapid.T, got *wire.Changes, since, until time.Duration, limit int) {
	from := max(since, h.lost)
	want, writing := h.after(from)
	for ; from <= until && len(want)+writing > limit; want, _ = h.after(from) {
		from += time.Second
	}
	if from > until != (got == nil) {
		t.Fatalf("got %v, and the earliest start is %v of %v", got, from, until)
	}
	if got == nil {
		return
	}
	if got.Since != from || len(got.List) != len(want)+writing {
		t.Fatalf("got %v, want from %v: %v and %d writes", got, from, want, writing)
	}
	for _, key := range h.writing {
		want = append(want, wire.Change{Key: wire.KeyTagOf(key), At: until + time.Microsecond})
	}
	for _, c := range want {
		if !slices.Contains(got.List, c) {
			t.Fatalf("%v leaves out %v", got, c)
		}
	}
}

func TestAFullLogSaysHowFarBackItKnows(t *testing.T) {
	l := NewChangeLog()
	const extra, end = 10, MaxLog + 10
	for i := 1; i <= end; i++ {
		l.Add(strconv.Itoa(min(i, 2*extra)), time.Duration(i))
	}
	// Keys 11 to 20 are left.
	if ch := l.Since(0, end, 100); l.Len() != MaxLog || ch.Since != extra || len(ch.List) != extra || len(l.latest) != extra {
		t.Errorf("%d changes and %d keys are kept, and %v listed", l.Len(), len(l.latest), ch)
	}
	if got := l.Unchanged("1", end); got != MaxLog {
		t.Errorf("a forgotten key has gone unchanged for %d, but only %d is known", got, MaxLog)
	}
}
