package listing

import (
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestWhichKeysAPageMayHavePassedOver(t *testing.T) {
	for _, c := range []struct {
		omitted            *Omission
		key                string
		passedOver, onSite bool
	}{
		{nil, "t/m", false, false},
		{&Omission{"t/m", "open", false}, "t/m", true, false},
		{&Omission{"t/m", "open", false}, "t/z", false, false},
		{&Omission{"t/m", "open", true}, "t/z", true, false},
		{&Omission{"t/m", "open", true}, "t/a", false, false},
		{&Omission{strings.Repeat("m", 200), "open", false}, "t/a", true, false},
		{&Omission{"t/m/", SiteReason, true}, "t/m/page", true, true},
		{&Omission{"t/m/", SiteReason, true}, "t/z", true, false},
	} {
		m := Describe("k", nil, c.omitted)
		if PassedOver(m, c.key) != c.passedOver || OnSite(m, c.key) != c.onSite {
			t.Errorf("%q under %q: got %t and %t", c.key, m.Type, PassedOver(m, c.key), OnSite(m, c.key))
		}
	}
}

func FuzzAnyOmissionFitsAContentType(f *testing.F) {
	f.Add("maps/region.pmtiles", "the body is larger than 16 GiB")
	f.Add(strings.Repeat("é\xff\n", 400), strings.Repeat("\x7f", 300))
	f.Fuzz(func(t *testing.T, name, reason string) {
		whole, holed := Describe("k", nil, nil), Describe("k", nil, &Omission{name, reason, true})
		err := item.CheckType(holed.Type)
		if err != nil || Omitted(holed) == "" || Omitted(whole) != "" || holed.Version == whole.Version {
			t.Errorf("%+v, %v", holed, err)
		}
	})
}
