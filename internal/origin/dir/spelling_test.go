package dir

import (
	"maps"
	"slices"
	"testing"
)

func TestADecomposedNameIsAlsoAKeyAsTyped(t *testing.T) {
	const typed, mac = "\u00e9", "e\u0301"
	r := newRig(t)
	items := map[string]string{
		mac + ".pdf":                  "alone",
		mac + "t/" + mac:              "within its like",
		mac + "t/plain":               "plain",
		"p" + typed + "/" + mac:       "within a composed folder",
		"\u1112\u1161\u11ab":          "Korean",
		"both" + mac:                  "a Mac's",
		"both" + typed:                "its own",
		"two" + mac + "/k":            "in a Mac's folder",
		"two" + typed + "/k":          "in its own folder",
		"only" + typed:                "composed",
		"file" + typed:                "a file",
		"file" + mac + "/not reached": "under a file's name",
	}
	for key, text := range items {
		r.put(key, text)
	}
	maps.Copy(items, map[string]string{
		typed + ".pdf":            "alone",
		typed + "t/" + typed:      "within its like",
		typed + "t/plain":         "plain",
		"p" + typed + "/" + typed: "within a composed folder",
		"\ud55c":                  "Korean",
	})
	for key, text := range items {
		r.want(key, text)
	}
	for _, key := range []string{typed + "t/" + mac, mac + "t/" + typed, "only" + mac, "file" + typed + "/not reached"} {
		r.want(key, "")
	}
	if keys, omitted := r.list(""); !slices.Equal(keys, slices.Sorted(maps.Keys(items))) || len(omitted) > 0 {
		t.Errorf("listed %+q, and passed over %+q", keys, omitted)
	}
	if keys, _ := r.list(typed + "t/"); !slices.Equal(keys, []string{typed + "t/plain", typed + "t/" + typed}) {
		t.Errorf("under the typed name: %+q", keys)
	}
	r.put(typed+".pdf", "a newcomer")
	r.want(typed+".pdf", "a newcomer")
	r.want(mac+".pdf", "alone")
}
