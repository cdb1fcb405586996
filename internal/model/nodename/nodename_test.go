package nodename

import (
	"strings"
	"testing"
)

func FuzzClean(f *testing.F) {
	for text, want := range map[string]string{
		"Åsa's van": "Åsa's van", "<b>": "<b>", " a\x1b[2J\n\u202eb\xff ": "a[2Jb", "می\u200cرود": "می\u200cرود",
		strings.Repeat("山", 11): strings.Repeat("山", 10),
	} {
		if got := Clean(text); got != want {
			f.Errorf("%q gave %q, want %q", text, got, want)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if name := Clean(text); len(name) > Max || !Printable(name) || Clean(name) != name {
			t.Errorf("%q gave %q", text, name)
		}
	})
}
