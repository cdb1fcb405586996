package redact

import (
	"bytes"
	"encoding/json"
	"html"
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestEverySpellingIsMasked(t *testing.T) {
	f := NewFinder([]Secret{{Value: `a/B+c=&%41é`}, {Label: "key=", Value: "demo"}})
	for _, spelling := range []string{
		`a/B+c=&%41é`, `A/b C=&%41é`, `a%2FB%2bc%3D%26%2541%C3%a9`, `%61%252FB%252Bc%253D%2526%41é`,
		`a\/B\u002bc\u003D\u0026%41\u00e9`, `a\\\/B\\u002Bc\x3d&%41é`, `a&#x2F;B&#43;c=&amp;%41&eacute;`,
	} {
		if got, want := f.Text("<"+spelling+">"), "<"+strings.Repeat(Mask, len(spelling))+">"; got != want {
			t.Errorf("%s became %s", spelling, got)
		}
	}
	const text = `a demo of a/B+c: ?key=demo, %3Fkey%3Ddem%6F \ % &`
	if got := f.Text(text); got != `a demo of a/B+c: ?key=xxxx, %3Fkey%3Dxxxxxx \ % &` {
		t.Errorf("got %s", got)
	}
}

func TestScanFindsASecretAcrossItsReads(t *testing.T) {
	const spelling = `s3\u0063ret`
	f := NewFinder([]Secret{{Value: "s3cret"}})
	for at := 64<<10 - 20; at < 64<<10+80; at++ {
		var found []int64
		err := f.Scan(strings.NewReader(strings.Repeat(" ", at)+spelling), func(offset int64, size int) {
			found = append(found, offset, int64(size))
		})
		if n := len(found); err != nil || n == 0 || found[n-2] != int64(at) || found[n-1] != int64(len(spelling)) {
			t.Fatalf("at %d: found %v, %v", at, found, err)
		}
	}
}

func FuzzFinder(f *testing.F) {
	f.Add("a/b+<é>", `%25\u00&#;`)
	f.Fuzz(func(t *testing.T, secret, before string) {
		if secret == "" || len(secret) > 16 || strings.ContainsFunc(secret, func(r rune) bool { return r < ' ' || r == utf8.RuneError }) {
			return
		}
		quoted, _ := json.Marshal(secret)
		finder := NewFinder([]Secret{{Value: secret}})
		for _, spelling := range []string{secret, url.QueryEscape(secret), html.EscapeString(secret), string(quoted[1 : len(quoted)-1])} {
			got := finder.Text(before + spelling)
			if len(got) != len(before+spelling) || strings.Trim(got[len(before):], Mask) != "" {
				t.Errorf("%q after %q became %q", spelling, before, got)
			}
		}
	})
}

func BenchmarkScan(b *testing.B) {
	body := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(body) // it cannot fail
	f := NewFinder([]Secret{{Value: "0123456789abcdef"}})
	b.SetBytes(int64(len(body)))
	for b.Loop() {
		if err := f.Scan(bytes.NewReader(body), func(int64, int) {}); err != nil {
			b.Fatal(err)
		}
	}
}
