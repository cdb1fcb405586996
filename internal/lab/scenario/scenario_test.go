package scenario

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf16"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/schemes"
)

func mustLoad(t *testing.T, name string) *Scenario {
	t.Helper()
	s, err := Load(name)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":                                      "f: the file sets nothing",
		"[nodes]\n\ncuont = 3":                  `f:3: unknown key "nodes.cuont"; did you mean "nodes.count"?`,
		"[raido]\nrange = 3":                    `f:2: unknown key "raido.range"; did you mean "radio.range"?`,
		"theta = 1":                             `did you mean "reads.theta"?`,
		"[nodes.cars]\nsped = 3":                `did you mean "nodes.cars.speed"?`,
		"[scheme]\nir-intreval = '1s'":          `f:2: unknown key "scheme.ir-intreval"; did you mean "scheme.ir-interval"?`,
		"[scheme]\nir-window = 0":               `f:2: scheme.ir-window: bad value "0": want a whole number`,
		"scheme = 'acod'":                       `did you mean "scheme.name"?`,
		"scheme.name = 'acdo'":                  `did you mean "acod"?`,
		"nodes.mobility = 'waypiont'":           `did you mean "waypoint"?`,
		"\nduration = 100":                      `f:2: duration: bad value "100": want a time with its unit`,
		"\nduration = 100s":                     "need straight quotes",
		"warm-up = '1s'\nWarm_Up = '2s'":        "f:2: warm-up is already set on line 1",
		"nodes.count = 99999999999":             "from 0 to 10000",
		"radio.loss = nan":                      "from 0 to 1",
		"radio.bit-rate = 2":                    "Mbit",
		"radio.model = 'fadign'":                `did you mean "fading"?`,
		"radio.nakagami-m = 0.2":                "from 0.5 to 100",
		"radio.shadowing = 4":                   `needs the radio model "fading"`,
		"database.size = '1,5MB'":               "want a size",
		"database.size = '64MiB'":               "larger than 4 GiB",
		"aps.at = [[1, 2], [3]]":                "place 2 is not two numbers",
		"aps.at = [[1, 2]]":                     `needs layout = "placed"`,
		"nodes.mobility = 'placed'":             "nodes.at has 0 places",
		"nodes.min-speed = 3":                   "above nodes.speed",
		"updates.batch = '9-3'":                 "rising range",
		"reads.pattern = 'hot-cold'":            "needs reads.hot-items",
		"reads = {pattern='map', map='9x9'}":    "reads.map has 81 tiles",
		"reads={pattern='unique', load=10}":     "needs 3220 items",
		"reads.load = 0":                        "from 0.01 to 1000",
		"reads.patience = '1h'":                 "from 1ms to 10m0s",
		"reads.cache-control = 'max-stael'":     "max-stael",
		"[[nodes]]\ncount = 1":                  `f:1: "nodes" cannot hold a table; a table has single brackets`,
		"[nodes]\n\u00a0count = 3":              "U+00A0 is no plain space",
		"nodes.n1.count = 1":                    "cannot name a group",
		"duration='999h'\nreads.interval='1ms'": "the limit is 50000000",
		strings.Repeat("[[a]]\n", 3000):         "more than 2000 keys",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: got %v, want %s", text, err, want)
		}
	}
}

func TestFieldIsTilesOnTheFadingRadio(t *testing.T) {
	field := mustLoad(t, "field")
	want, err := mustLoad(t, "tiles").With(Setting{"reads.interval", "180s"}, Setting{"radio.model", "fading"})
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range []*Scenario{field, want} {
		s.Name, s.Description = "", ""
		s.Radio = medium.New(s.Radio, nil, rand.New(rand.NewPCG(1, 0))).Config() // with the defaults filled in
	}
	if !reflect.DeepEqual(field, want) {
		t.Errorf("got %+v\nwant %+v", field, want)
	}
}

func TestOverloadHasTheRadioOfField(t *testing.T) {
	if got, want := mustLoad(t, "overload").Radio, mustLoad(t, "field").Radio; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestRealDaemonsRefusePatience(t *testing.T) {
	s := mustLoad(t, "overload")
	if _, err := s.Driven(); !errors.Is(err, ErrPatience) {
		t.Errorf("with patience: %v", err)
	}
	if _, err := s.Driven(Setting{"reads.patience", "forever"}); err != nil {
		t.Errorf("without: %v", err)
	}
}

func TestFilesReadAlikeHoweverSaved(t *testing.T) {
	clean, err := Text("ttl")
	if err != nil {
		t.Fatal(err)
	}
	crlf := "\ufeff" + strings.ReplaceAll(string(clean), "\n", "\r\n")
	wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(crlf)))
	if err != nil {
		t.Fatal(err)
	}
	shouted := strings.NewReplacer("[nodes]", "[Nodes]", "hot-items", "HOT_ITEMS", "waypoint", "Waypoint").Replace(string(clean))
	want, file := mustLoad(t, "ttl"), filepath.Join(t.TempDir(), "s.toml")
	for name, text := range map[string]string{"BOM and CRLF": crlf, "UTF-16": string(wide), "letter case": shouted} {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		got := mustLoad(t, file)
		got.Name, got.dir = want.Name, want.dir
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestGroupsStartFromTheCommonTable(t *testing.T) {
	s, err := Parse("f", []byte("[nodes.cars]\nspeed = 20\n[nodes.walkers]\ncount = 3\n[nodes]\ncount = 7\nspeed = 1"))
	if err != nil {
		t.Fatal(err)
	}
	changed, err := s.With(Setting{"nodes.speed", "5"}, Setting{"nodes.cars.count", "1"})
	if err != nil {
		t.Fatal(err)
	}
	for s, want := range map[*Scenario][4]float64{s: {7, 20, 3, 1}, changed: {1, 5, 3, 5}} {
		g := s.Groups()
		if got := [4]float64{float64(g[0].Count), g[0].MaxSpeed, float64(g[1].Count), g[1].MaxSpeed}; got != want {
			t.Errorf("counts and speeds are %v, want %v", got, want)
		}
	}
	if _, err := s.With(Setting{"nodes.crs.count", "1"}); err == nil {
		t.Error("a setting made a new group")
	}
}

func TestSweepGivesEveryCombination(t *testing.T) {
	s := mustLoad(t, "imanet")
	cases, err := s.Sweep([]Setting{{"duration", "5s"}}, Along("nodes.count", "1", "2"), Along("scheme.ir-window", "3", "4"))
	if err != nil {
		t.Fatal(err)
	}
	var got [][3]int
	for _, c := range cases {
		got = append(got, [3]int{c.Nodes(), c.Scheme.IRWindow, int(c.Duration / time.Second)})
	}
	if want := [][3]int{{1, 3, 5}, {1, 4, 5}, {2, 3, 5}, {2, 4, 5}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if _, err := s.Sweep(nil, Along("nodes.count", "1"), Along("Nodes.Count", "2")); err == nil {
		t.Error("one key was swept twice")
	}
}

func TestTheManualListsEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/research/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range defaults().knownKeys("") {
		if !strings.Contains(string(manual), "`"+key+"`") && !strings.HasPrefix(key, "scheme.") {
			t.Errorf("%s is not in the manual", key)
		}
	}
	if defaults().Scheme.Scheme != schemes.Default {
		t.Error("the manual says that the default scheme is the daemons'")
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range Names() {
		text, err := Text(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
	}
	f.Add([]byte("aps = {layout = 'placed', at = [[0, 1.5]]}\n[nodes.a]\ncount = 0x10"))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := Parse("f", text)
		if err != nil {
			if strings.ContainsFunc(err.Error(), func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
				t.Fatalf("the error is not fit for a terminal: %q", err)
			}
			return
		}
		if same, err := s.With(); err != nil || !reflect.DeepEqual(same, s) {
			t.Fatalf("a copy differs: %v", err)
		}
	})
}
