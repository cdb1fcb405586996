package textfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

var documents = map[string]string{
	"":                                    "",
	"z = 1_000\n\n# c\na = 'x'\nb = true": "1 z=1000, 4 a=x, 5 b=true",
	"[z]\nb = 0x10\n[a.B]\nc = 1e3":       "2 z.b=16, 4 a.B.c=1000",
	"[T]\na = 1\n[t]\nb = 2":              "2 T.a=1, 4 t.b=2",
	"t.a = [1, 2.5]\nl = [[1, 2], [3]]":   "1 t.a=1,2.5, 2 l=1,2;3",
	"\nt = {a = 1, u = {a = 2}}\na = 3":   "2 t.a=1, 2 t.u.a=2, 3 a=3",
	"[t]\nu = {a = 1}\na = '''\nx'''":     "2 t.u.a=1, 3 t.a=x",
	"[a.b.c]\nd = 1":                      "2 a.b.c.d=1",
	"[[a]]\nb = 1":                        "1 a cannot hold a table",
	"['a,b']\nc = 1":                      "2 a,b.c=1",
	"a = 2026-01-01":                      "1 a takes a string or a number",
}

func TestSettingsComeInOrderWithTheirLines(t *testing.T) {
	for text, want := range documents {
		settings, err := Settings("f", []byte(text), 10)
		var got []string
		for _, s := range settings {
			value, err := s.Text(",")
			if err != nil {
				got = append(got, fmt.Sprint(s.Line, " ", strings.Join(s.Key, "."), " ", err))
			} else {
				got = append(got, fmt.Sprint(s.Line, " ", strings.Join(s.Key, "."), "=", value))
			}
		}
		if err != nil || strings.Join(got, ", ") != want {
			t.Errorf("%q: got %q and %v, want %s", text, got, err, want)
		}
	}
}

func TestBadTOMLIsNamedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"a\u00a0= 1":   "U+00A0 is no plain space",
		"a = 1\u200b":  "U+200B is no plain space",
		"\ufeffa = 1":  "U+FEFF is no plain space",
		"# caf\xe9":    "not UTF-8",
		"a = “x”":      "straight quotes",
		"a = 2s":       "straight quotes",
		"first = true": "already defined",
	} {
		_, err := Settings("f", []byte("first = 1\n"+text+"\nlast = 1"), 10)
		if err == nil || !strings.HasPrefix(err.Error(), "f:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
	if _, err := Settings("f", []byte(strings.Repeat("[[a]]\n", 10)), 10); err == nil {
		t.Error("the limit was passed")
	}
}

// leaves counts the values in a table, and reports false if one is a list, which may hide tables.
func leaves(table map[string]any) (n int, plain bool) {
	for _, value := range table {
		switch v := value.(type) {
		case []any:
			return 0, false
		case map[string]any:
			inner, plain := leaves(v)
			if !plain {
				return 0, false
			}
			n += inner
		default:
			n++
		}
	}
	return n, true
}

func FuzzNoSettingIsPassedOver(f *testing.F) {
	for text := range documents {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		settings, err := Settings("f", text, 20)
		if err != nil {
			return
		}
		for _, s := range settings {
			if s.value == nil {
				t.Fatalf("%q has no value", s.Key)
			}
			if _, err := s.Text(","); err != nil {
				return
			}
		}
		var root map[string]any
		_ = toml.Unmarshal(text, &root) // Settings has accepted it
		if n, plain := leaves(root); plain && n != len(settings) {
			t.Errorf("%d settings of %d: %v", len(settings), n, settings)
		}
	})
}
