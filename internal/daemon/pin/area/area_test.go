package area

import (
	"slices"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

const xyz = "t/{z}/{x}/{y}.png"

func TestKeys(t *testing.T) {
	for in, want := range map[[3]string]string{
		{xyz, "13.3777,52.5163,13.3777,52.5163", "17"}:    "t/17/70406/42987.png",
		{xyz, "151.2, -33.9, 151.2, -33.9", "10"}:         "t/10/942/614.png",
		{xyz, "-180,-90,180,90", "0-1"}:                   "t/0/0/0.png t/1/0/0.png t/1/0/1.png t/1/1/0.png t/1/1/1.png",
		{xyz, "179,-17,-179,-16", "3"}:                    "t/3/7/4.png t/3/0/4.png",
		{xyz, "179,-17,-179,-16", "0"}:                    "t/0/0/0.png",
		{"wmts?row={-y}&col={x}&z={z}", "1,70,2,71", "2"}: "wmts?row=3&col=2&z=2",
	} {
		a, err := Parse(in[0], in[1], in[2])
		if err != nil {
			t.Fatalf("%q: %v", in, err)
		}
		if got := strings.Join(a.Keys(), " "); got != want {
			t.Errorf("%q: got %s, want %s", in, got, want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	const box = "7.95,46.52,8.05,46.58"
	for in, want := range map[[3]string]string{
		{"tiles/", box, "1"}:                "needs {z}, {x} and {y}",
		{"{s}/{z}/{x}/{y}", box, "1"}:       `has "{s}"`,
		{"{z}/{x}{y}", box, "1"}:            "separator",
		{"https://a/{z}/{x}/{y}", box, "1"}: "not a URL",
		{"\x00{z}/{x}/{y}", box, "1"}:       "reserved",
		{xyz, "1,2,3", "1"}:                 "not four numbers",
		{xyz, "1,2,3,4N", "1"}:              "not four numbers",
		{xyz, "NaN,2,3,4", "1"}:             "in degrees",
		{xyz, "-33,151,-32,152", "1"}:       "latitudes within 90",
		{xyz, "1,4,3,2", "1"}:               "south lies north",
		{xyz, box, "10..14"}:                "neither a level",
		{xyz, box, "14-10"}:                 "the lower first",
		{xyz, box, "25"}:                    "0 to 24",
		{xyz, "-180,-90,180,90", "24"}:      "281474976710656 tiles",
		{xyz, "8.05,46.5,7.95,46.6", "14"}:  "180th meridian",
	} {
		if _, err := Parse(in[0], in[1], in[2]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", in, err, want)
		}
	}
}

func covers(prefixes []string, key string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(key, prefix) })
}

func TestCoverIsAsNarrowAsItsLimitAllows(t *testing.T) {
	a := Area{xyz, [4]float64{7.95, 46.52, 8.05, 46.58}, [2]int{10, 16}}
	if exact := a.Cover(a.Len()); !slices.Equal(exact, slices.Sorted(slices.Values(a.Keys()))) {
		t.Errorf("with room for each key: %q", exact)
	}
	cover := a.Cover(64)
	for key, want := range map[string]bool{"t/12/2139/1448.png": true, "t/12/2140/1448.png": false, "t/16/34300/23170.png": false, "t/17/68440/46340.png": false} {
		if covers(cover, key) != want {
			t.Errorf("%s is covered: %v, by %q", key, !want, cover)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(xyz, "7.95,46.52,8.05,46.58", "10-15")
	f.Add("{-y}é{x}.{z}", "179,-90,-179,90", "0-4")
	f.Fuzz(func(t *testing.T, template, bbox, zoom string) {
		a, err := Parse(template, bbox, zoom)
		if err != nil {
			return
		}
		if again, err := Parse(template, a.BBoxText(), a.ZoomText()); err != nil || again != a {
			t.Fatalf("%+v came back as %+v, %v", a, again, err)
		}
		const limit = 8
		keys, cover, stems := a.Keys(), a.Cover(limit), a.Stems()
		for _, key := range keys {
			if item.CheckKey(key) != nil || item.IsReserved(key) || !covers(cover, key) || !covers(stems, key) {
				t.Fatalf("%+v has the key %q, the cover %q and the stems %q", a, key, cover, stems)
			}
		}
		if distinct := len(slices.Compact(slices.Sorted(slices.Values(keys)))); distinct != a.Len() || distinct == 0 || len(cover) > limit {
			t.Errorf("%+v has %d keys of %d, and %d prefixes", a, distinct, a.Len(), len(cover))
		}
	})
}

func TestAMatcherPicksExactlyTheKeys(t *testing.T) {
	for _, template := range []string{"t/{z}/{x}/{y}.png", "t+/{z}/{-y}/{x}"} {
		whole := Area{Template: template, BBox: [4]float64{-180, -85, 180, 85}, Zoom: [2]int{0, 6}}
		for _, box := range [][4]float64{{5, 40, 30, 60}, {170, -20, -160, 10}} {
			a := Area{Template: template, BBox: box, Zoom: [2]int{2, 5}}
			keys, match := a.Keys(), a.Matcher()
			for _, key := range append(whole.Keys(), "t/03/4/2.png", "t/3/12/2.png", "t/99/0/0.png", "t/3/4/2.png.bak") {
				if _, got := match(key); got != slices.Contains(keys, key) {
					t.Errorf("%v in %v: %v", key, box, got)
				}
			}
		}
	}
}
