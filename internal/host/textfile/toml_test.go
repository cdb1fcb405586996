package textfile

import (
	"fmt"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

var untidy = map[string]string{
	"\u00a0a\u00a0=\u202f1\u200b":           " a = 1",
	"a = ['x\u00a0',\u00a0\"\\\"\u00a0\"]":  "a = ['x\u00a0', \"\\\"\u00a0\"]",
	"a = 'c:\\'\u00a0# caf\xe9's\n\u00a0":   "a = 'c:\\' # caf's\n ",
	"a = '''\n\u00a0#''''\u00a0\nb\u00a0=1": "a = '''\n\u00a0#'''' \nb =1",
	"a = ''\u00a0":                          "a = '' ",
}

func TestTidyingLeavesStringsAlone(t *testing.T) {
	for text, want := range untidy {
		if got := string(TidyTOML([]byte(text))); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func FuzzTidyTOML(f *testing.F) {
	for _, tidy := range untidy {
		f.Add([]byte(tidy))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var before, after map[string]any
		tidy := TidyTOML(text)
		if toml.Unmarshal(text, &before) != nil {
			return
		}
		if err := toml.Unmarshal(tidy, &after); err != nil || fmt.Sprint(before) != fmt.Sprint(after) {
			t.Errorf("%v became %v, %v", before, after, err)
		}
	})
}
