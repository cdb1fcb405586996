package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func runModel(t *testing.T, args ...string) (string, error) {
	t.Helper()
	var c modelCommand
	if _, err := kong.Must(&c).Parse(args); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	err := c.run(t.Context(), &out)
	return out.String(), err
}

func TestModelAtThePapersParameters(t *testing.T) {
	// A cache holds the item 0.64 + 0.002/0.95 of the time, and it is valid half of that.
	// A miss costs 395, a validation 65, a GFA's copy 155, and an update 165.
	const want = "scheme,query_interval_s,update_interval_s,cost,query_cost,invalidation_cost,hit\n" +
		"cci,10,10,45.4053,289.053,165,0.321053\n" +
		"ecci,10,10,42.6476,261.476,165,0.435956\n"
	if got, err := runModel(t, "--query-interval=10s", "--update-interval=10s,10s", "--csv"); err != nil || got != want {
		t.Errorf("got %v and\n%s", err, got)
	}
}

func TestModelBesideTheSimulator(t *testing.T) {
	plot := filepath.Join(t.TempDir(), "figure.SVG")
	args := []string{"--query-interval=1s", "--update-interval=1000s", "--simulate=1", "--json", "--plot", plot}
	for set := range strings.FieldsSeq("warm-up=10s duration=20s nodes.count=10 nodes.cache=false aps.count=5 backhaul.gfas=1 area.road=3770 " +
		"database.items=2 database.size=100 updates.hot-items=0") {
		args = append(args, "--set", set)
	}
	out, err := runModel(t, args...)
	if err != nil {
		t.Fatal(err)
	}
	// These vehicles keep nothing, so only a GFA that caches can give a hit.
	rows := json.NewDecoder(strings.NewReader(out))
	for _, want := range []float64{0, 1} {
		var row struct {
			Scheme string
			Hit    *float64 `json:"simulated_hit"`
		}
		if err := rows.Decode(&row); err != nil || row.Hit == nil || math.Abs(*row.Hit-want) > 0.05 {
			t.Errorf("%q: want a simulated hit ratio of %v; got %v in\n%s", row.Scheme, want, err, out)
		}
	}
	if svg, err := os.ReadFile(plot); err != nil || !strings.Contains(string(svg), ">simulated<") {
		t.Errorf("the plot has no simulated panel: %v", err)
	}
}

func TestModelNamesMistakes(t *testing.T) {
	for args, want := range map[string]string{
		"--cache=5":                      "cache is 5; want 0 to 0.05",
		"--query-interval=1s,0s":         "query interval is 0s",
		"--update-interval=-1s":          "update interval is -1s",
		"--plot=a.pdf":                   ".png or .svg",
		"--set=duration=1s":              "needs --simulate",
		"--simulate=-1":                  "seeds",
		"--simulate=1 --set=nodes.cont=": `did you mean "nodes.count"?`,
	} {
		if out, err := runModel(t, strings.Fields(args)...); out != "" || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %q and %v, want %q", args, out, err, want)
		}
	}
}
