package dir

import (
	"errors"
	"os"
	"strconv"
	"testing"
)

func TestEveryWayOfChangingADescribedKeyIsReported(t *testing.T) {
	edit := func(path string) error { return os.WriteFile(path, []byte("2"), 0o600) }
	for name, c := range map[string]struct {
		key, before, after string
		change             func(*rig) error
	}{
		"a link's target": {"link", "1", "2", func(r *rig) error { return edit(r.at("d/k")) }},
		"a linked folder": {"current/k", "1", "", func(r *rig) error { return os.Remove(r.at("current")) }},
		"a new link":      {"new/k", "", "1", func(r *rig) error { return os.Symlink("d", r.at("new")) }},
		"a later hard link": {"d/k", "1", "2", func(r *rig) error {
			return errors.Join(os.Link(r.at("d/k"), r.at("../twin")), edit(r.at("../twin")))
		}},
		"a mapping": {"d/k", "1", "2", func(r *rig) error { return r.startMapped("d/k", "2")() }},
		"a mount": {"d/k", "1", "2", func(r *rig) error {
			r.mount("d", r.newDisk("k", "2"), "")
			return nil
		}},
		"a folder goes":  {"d/k", "1", "", func(r *rig) error { return os.Rename(r.at("d"), r.at("../d")) }},
		"a folder comes": {"e/k", "", "1", func(r *rig) error { return os.Rename(r.at("d"), r.at("e")) }},
		"the whole is swapped": {"k", "", "1", func(r *rig) error {
			return errors.Join(os.Rename(r.path, r.at("../old")), os.Rename(r.at("../old/d"), r.path))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.put("d/k", "1")
			must(t, errors.Join(os.Symlink("d/k", r.at("link")), os.Symlink("d", r.at("current"))))
			r.watch()
			r.want(c.key, c.before)
			if heard := r.news(); len(heard) > 0 {
				t.Errorf("with no change, heard of %v", heard)
			}
			must(t, c.change(r))
			if heard := r.news(); !heard[c.key] || len(heard) > 1 {
				t.Errorf("heard of %v", heard)
			}
			r.want(c.key, c.after)
		})
	}
}

func TestAListingIsVouchedForAsALookupIs(t *testing.T) {
	r := newRig(t)
	r.put("k", "1")
	r.watch()
	r.list("")
	r.startWriting(r.at("k"), 0, "2")
	if !r.news()["k"] {
		t.Error("the write went unreported")
	}
}

func TestKeysPastTheBoundAreReportedAsALossOnce(t *testing.T) {
	r := newRig(t)
	r.put("0", "x")
	for i := 1; i <= maxVouched; i++ {
		must(t, os.Link(r.at("0"), r.at(strconv.Itoa(i))))
	}
	r.watch()
	_, err := r.List(t.Context(), "", "", maxVouched+1)
	must(t, err)
	if first, second := r.news(), r.news(); !first[""] || len(second) > 0 {
		t.Errorf("heard of %v, and then of %v", first, second)
	}
}
