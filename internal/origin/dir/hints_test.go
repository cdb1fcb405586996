package dir

import (
	"os"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

func TestChangesInScannedDirectoriesAreHintedAt(t *testing.T) {
	r := newRig(t)
	r.put("a/b/old", "x")
	heard := make(chan origin.Hint, 100)
	r.Hints(func(h origin.Hint) { heard <- h })
	r.list("")
	for _, c := range []struct {
		change func() error
		want   origin.Hint
	}{
		{func() error { return os.WriteFile(r.at("a/b/new"), nil, 0o600) }, origin.Hint{Name: "a/b/new"}},
		{func() error { return os.Remove(r.at("a/b/old")) }, origin.Hint{Name: "a/b/old"}},
		{func() error { return os.Rename(r.at("a/b"), r.at("c")) }, origin.Hint{Name: "c/", IsPrefix: true}},
		{func() error { return os.Rename(r.path, r.path+".old") }, origin.Hint{}},
		{func() error { return os.Mkdir(r.path, 0o700) }, origin.Hint{IsPrefix: true}},
	} {
		must(t, c.change())
		for got := (origin.Hint{}); got != c.want; {
			got = <-heard
		}
	}
}

func TestAVersionSurvivesARestartAndNeverGoesBack(t *testing.T) {
	r := newRig(t)
	r.put("k", "one")
	first := r.want("k", "one")
	r.restart()
	if again := r.want("k", "one"); again != first {
		t.Errorf("%+v has become %+v", first, again)
	}

	first.Version += 1e9 // as if the clock had been ahead
	r.put("k", "two")
	r.restart()
	r.Remember(func(string) (item.Meta, bool) { return first, true })
	if next := r.want("k", "two"); next.Version <= first.Version {
		t.Errorf("version %d follows %d", next.Version, first.Version)
	}
}
