package mediatype

import (
	"mime"
	"strings"
	"testing"
)

func TestByName(t *testing.T) {
	if err := mime.AddExtensionType(".local", "text/only-here"); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"a.webm": "video/webm", "b/A.EPUB": "application/epub+zip", "live.m3u8?t=1.png": "application/vnd.apple.mpegurl",
		"app.webmanifest": "application/manifest+json", "latin1.html": "text/html", "a.txt": "text/plain",
		"a.local": "", "a.ts": "", "a.png/b": "", "Packages": "",
	} {
		if got := ByName(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestACharsetIsNamedOnlyIfTheWholeBodyHasIt(t *testing.T) {
	long := strings.Repeat("é ", 1<<16)
	for _, c := range []struct{ essence, body, charset string }{
		{"text/plain", "Föhn", "; charset=utf-8"},
		{"text/csv", "\ufeff" + long, "; charset=utf-8"},
		{"text/csv", long + "F\xf6hn", ""},
		{"text/plain", "F\xc3", ""},
		{"text/plain", "\xff\xfeF\x00", ""},
		{"text/html", `<meta charset="iso-8859-1">`, ""},
	} {
		if got := WithCharset(c.essence, strings.NewReader(c.body)); got != c.essence+c.charset {
			t.Errorf("%s with %.20q is %q", c.essence, c.body, got)
		}
	}
}
