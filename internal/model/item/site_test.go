package item

import (
	"math/rand/v2"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestSiteKeys(t *testing.T) {
	for path, key := range map[string]string{
		// Stored copies have these keys, so they must keep their meaning.
		"a/b+c;d=e@2x.png": "a/b+c;d=e@2x.png", "a%20b%23%7C": "a b#|", "%C3%A9%E5%A4%A9": "é天", "100%25": "100%",
		"AC%2FDC": "AC%2FDC", "Why%3F": "Why%3F", "a%252Bb": "a%2Bb", "100%25%2Fx": "100%%2Fx", "a_(b)": "a_(b)",

		"c%2B%2b": "c%%2B%%2b", "a%2fb": "a%%2fb", "50%252F50": "50%%252F50", "%41%7E%28": "%%41%%7E%%28",
		"%c3%a9": "%%c3%%a9", "caf%E9": "caf%%E9", "%00": "%%00", "%25%2541": "%%25%41",
	} {
		if got := SiteKey(path); got != key {
			t.Errorf("%s has the key %q, want %q", path, got, key)
		}
		if got := SitePath(key); got != path {
			t.Errorf("%q asks for %s, want %s", key, got, path)
		}
	}
}

var validPath = regexp.MustCompile(`^([\w.~!$&'()*+,/:;=@\[\]-]|%[[:xdigit:]]{2})*$`)

func checkSiteKey(t *testing.T, text string) {
	t.Helper()
	if path := SitePath(text); !validPath.MatchString(path) {
		t.Fatalf("the key %q asks for %q", text, path)
	}
	if !validPath.MatchString(text) {
		return
	}
	key := SiteKey(text)
	if SitePath(key) != text || !utf8.ValidString(key) || strings.ContainsAny(key, "?\x00") {
		t.Fatalf("%s has the key %q, which asks for %s", text, key, SitePath(key))
	}
	if decoded, _ := url.PathUnescape(text); key != decoded && !strings.Contains(key, "%") {
		t.Fatalf("%s has the key %q", text, key)
	}
}

func TestEveryPathComesBackAsItWasSent(t *testing.T) {
	parts := strings.Fields("%25 %25 %2F %2f %3F %2B %20 %C3 %A9 %a9 %00 2F 3F 25 2 F 41 + / ( %")
	random := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		var path strings.Builder
		for range random.IntN(7) {
			path.WriteString(parts[random.IntN(len(parts))])
		}
		checkSiteKey(t, path.String())
	}
}

func FuzzSiteKey(f *testing.F) {
	f.Add("a%2Fb%25%252F%C3%A9%c3")
	f.Fuzz(checkSiteKey)
}
