package listing

import (
	"reflect"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
)

func FuzzParse(f *testing.F) {
	at := Cursor{Prefix: "t/", After: "t/a"}
	items := []item.Meta{{Key: "t/b", Version: 7, Size: 3, Type: "image/png"}, {Key: "t/bc", Hash: item.Hash{1}}}
	f.Add(Page{Cursor: at, Items: items, Next: "t/c"}.Encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		p, err := Parse(at, body)
		if err != nil {
			return
		}
		if again, err := Parse(at, p.Encode()); err != nil || !reflect.DeepEqual(p, again) {
			t.Fatalf("%+v came back as %+v, %v", p, again, err)
		}
	})
}

func FuzzParseKey(f *testing.F) {
	f.Add(Cursor{Prefix: "t/", After: "t/a"}.Key())
	f.Fuzz(func(t *testing.T, key string) {
		c, ok := ParseKey(key)
		if ok && (!strings.HasPrefix(key, Pages(c.Prefix)) || c.After != "" && c.After <= c.Prefix) {
			t.Fatalf("%q read as %+v", key, c)
		}
	})
}
