package release

import (
	"maps"
	"slices"
	"testing"
)

// A surface is what a client may rely on: names, each with what it is, such as
// a JSON field and its type.
type surface = map[string]string

// wantKept fails for each name that the current build has lost or changed. It may add others.
func wantKept(t *testing.T, what string, was, is surface) {
	t.Helper()
	if len(was) == 0 {
		t.Errorf("%s: the release shows nothing to compare", what)
	}
	for _, name := range slices.Sorted(maps.Keys(was)) {
		switch now, ok := is[name]; {
		case !ok:
			t.Errorf("%s: %s is gone", what, name)
		case now != was[name]:
			t.Errorf("%s: %s was %q, and is %q", what, name, was[name], now)
		}
	}
}

// compare looks at each build in the same way, and wants the current one to show all that the release does.
func compare(t *testing.T, look func(build) map[string]surface) {
	t.Helper()
	was, is := look(released), look(current)
	for _, what := range slices.Sorted(maps.Keys(was)) {
		wantKept(t, what, was[what], is[what])
	}
}
