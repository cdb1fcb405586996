package listing

import (
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

func FuzzAnyOmissionFitsAContentType(f *testing.F) {
	f.Add("maps/region.pmtiles", "the body is larger than 16 GiB")
	f.Add(strings.Repeat("é\xff\n", 400), strings.Repeat("\x7f", 300))
	f.Fuzz(func(t *testing.T, name, reason string) {
		whole, holed := Describe("k", nil, nil), Describe("k", nil, &Omission{name, reason, true})
		if err := item.CheckType(holed.Type); err != nil || Omitted(holed) == "" || Omitted(whole) != "" || holed.Version == whole.Version {
			t.Errorf("%+v, %v", holed, err)
		}
	})
}
