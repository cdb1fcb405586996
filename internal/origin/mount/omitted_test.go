package mount

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

// A mount within a site puts the site's keys on each page that it fills.
func TestEveryPageThatASiteReachesNamesIt(t *testing.T) {
	var keys []string
	for i := range 3000 {
		keys = append(keys, fmt.Sprint(i))
	}
	db := origin.WithListings(New(holding("root"), map[string]origin.Origin{
		"p/a/": holding("before", keys...), "p/m/": site{holding("site")}, "p/m/in/": holding("within", keys...), "p/z/": holding("after", keys...),
	}))
	for _, prefix := range []string{"p/", "p/m/", "p/m/i", "p/m/in/", "p/z/"} {
		for at, last := (listing.Cursor{Prefix: prefix}), false; !last; {
			page, note := readPage(t, db, at)
			last = page.Next == ""
			reaches := prefix != "p/m/in/" && prefix != "p/z/" && at.After < "p/m0" && (last || page.Next >= "p/m/")
			if strings.HasPrefix(note, `"p/m/`) != reaches {
				t.Errorf("the page of %q from %q to %q has the note %q", prefix, at.After, page.Next, note)
			}
			at.After = page.Next
		}
	}
}

func readPage(t *testing.T, db origin.Origin, at listing.Cursor) (page listing.Page, note string) {
	t.Helper()
	m, err := db.Stat(t.Context(), at.Key())
	if err != nil {
		t.Fatal(err)
	}
	body, err := db.Open(t.Context(), m.Key, m.Hash)
	if err != nil {
		t.Fatal(err)
	}
	defer body.Close()
	text, err := io.ReadAll(io.NewSectionReader(body, 0, m.Size))
	if err == nil {
		page, err = listing.Parse(at, text)
	}
	if err != nil {
		t.Fatal(err)
	}
	return page, listing.Omitted(m)
}
