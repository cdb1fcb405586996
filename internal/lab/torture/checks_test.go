package torture

import (
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// TestCheckRead answers with a body that was replaced ten seconds ago.
func TestCheckRead(t *testing.T) {
	within := func(seconds time.Duration) fresh.Limit { return fresh.Within(seconds * time.Second) }
	anyAge := fresh.Directives{MaxStale: fresh.Within(fresh.Unknown)}
	fallback := fresh.Directives{NoCache: true, StaleIfError: within(20)}
	for _, c := range []struct {
		name  string
		want  fresh.Directives
		alter func(*world.Outcome)
		fails Check
	}{
		{"max-age met", fresh.Directives{MaxAge: within(10)}, nil, ""},
		{"max-age and max-stale add up", fresh.Directives{MaxAge: within(5), MaxStale: within(5)}, nil, ""},
		{"max-age missed", fresh.Directives{MaxAge: within(9)}, nil, TooOld},
		{"an age past the limit", fresh.Directives{MaxAge: within(10)}, func(o *world.Outcome) { o.Age += time.Second }, TooOld},
		{"an unknown age under a limit", fresh.Directives{MaxStale: within(60)}, func(o *world.Outcome) { o.Age = fresh.Unknown }, TooOld},
		{"an unknown age under none", anyAge, func(o *world.Outcome) { o.Age = fresh.Unknown }, ""},
		{"no-cache", fresh.Directives{NoCache: true, MaxStale: within(60)}, nil, Stale},
		{"stale-if-error, owned up to", fallback, func(o *world.Outcome) { o.Stale = true }, ""},
		{"stale-if-error, passed as fresh", fallback, nil, Stale},
		{"an age a nanosecond short", anyAge, func(o *world.Outcome) { o.Age-- }, AgeUnderstated},
		{"other bytes", anyAge, func(o *world.Outcome) { o.Body = []byte("olf") }, Forged},
		{"another type", anyAge, func(o *world.Outcome) { o.Meta.Type = "text/html" }, Forged},
		{"only-if-cached from a peer", fresh.Directives{OnlyIfCached: true}, func(o *world.Outcome) { o.Source = fresh.Peer }, NotHeld},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := &run{World: world.New(world.Config{}), history: history{}, order: order{off: true}}
			body := []byte("old")
			r.workload = &workload{bodies: map[item.Hash][]byte{item.Sum(body): body}}
			r.DB.Write("k", body, nil)
			old := r.DB.Current("k")
			r.Run(time.Second)
			r.DB.Write("k", []byte("new"), nil)
			r.Run(10 * time.Second)

			o := world.Outcome{Result: fresh.Result{Meta: old, Age: 10 * time.Second, Source: fresh.Local}, Body: body, Began: r.Now(), Answered: r.Now(), Ended: r.Now()}
			if c.alter != nil {
				c.alter(&o)
			}
			r.checkRead(&read{host: &world.Host{}, key: "k", want: c.want}, o)
			var got Check
			if r.failure != nil {
				got = r.failure.Check
			}
			if got != c.fails {
				t.Errorf("got %v, want %q", r.failure, c.fails)
			}
		})
	}
}
