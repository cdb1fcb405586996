package daemon

import (
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

func TestAPageShowsAbsentOnlyWhatItHasNotPassedOver(t *testing.T) {
	page := listing.Page{Items: []item.Meta{{Key: "a/listed"}}}
	keys := []string{"a/b", "a/listed", "a/site-k", "a/z"}
	for name, c := range map[string]struct {
		omitted *listing.Omission
		absent  string
	}{
		"nothing":     {nil, "a/b a/site-k a/z"},
		"a site":      {&listing.Omission{Name: "a/site-", Reason: "no list"}, "a/b a/z"},
		"several":     {&listing.Omission{Name: "a/site-", Reason: "no list (ever)", More: true}, "a/b"},
		"an odd name": {&listing.Omission{Name: "a/\" \xff", Reason: "bad and more"}, "a/b a/site-k a/z"},
		"a long name": {&listing.Omission{Name: strings.Repeat("a/", 100)}, ""},
		"everything":  {&listing.Omission{}, ""},
	} {
		var absent []string
		for _, key := range keys {
			if showsAbsent(page, listing.Describe("page", nil, c.omitted), key) {
				absent = append(absent, key)
			}
		}
		if got := strings.Join(absent, " "); got != c.absent {
			t.Errorf("past %s, it shows %q absent; want %q", name, got, c.absent)
		}
	}
}
