package mediatype

import (
	"mime"
	"testing"
)

func TestByName(t *testing.T) {
	if err := mime.AddExtensionType(".local", "text/only-here"); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"a.webm": "video/webm", "b/A.EPUB": "application/epub+zip", "live.m3u8?t=1.png": "application/vnd.apple.mpegurl",
		"app.webmanifest": "application/manifest+json", "latin1.html": "text/html",
		"a.local": "", "a.ts": "", "a.png/b": "", "Packages": "",
	} {
		if got := ByName(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
