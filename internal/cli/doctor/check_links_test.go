package doctor

import (
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/status"
)

func TestPoorLinksAreNamed(t *testing.T) {
	type near = status.Neighbour
	ms := func(n float64) *float64 { return new(n / 1000) }
	gateway := func(cost float64, basis string) near {
		return near{Address: "parent", Hops: new(0), RouteCost: ms(0), Cost: ms(cost), Basis: basis}
	}
	node := func(neighbours ...near) *status.Status {
		return &status.Status{Address: "self", Via: "parent", Hops: new(1), Cost: ms(2), Neighbours: neighbours}
	}
	placed := func(here, there status.Motion) *status.Status {
		s := node(gateway(24, "measured"))
		s.GPS.Motion, s.Neighbours[0].Motion = &here, &there
		return s
	}
	relay := func(hops int, routeCost float64) near {
		return near{Address: "parent", Via: "above", Hops: &hops, RouteCost: ms(routeCost), Cost: ms(2), Basis: "measured"}
	}
	child := func(name string, hops int, routeCost float64) near {
		return near{Address: name, Via: "self", Hops: &hops, RouteCost: ms(routeCost)}
	}
	other := func(cost float64) near { return near{Address: "other", Cost: ms(cost), Basis: "measured"} }
	named := node(gateway(24, "measured"))
	named.Neighbours[0].Name = "ridge"
	lossy := gateway(3, "measured")
	lossy.Loss = new(0.3)

	for name, c := range map[string]struct {
		daemon *status.Status
		want   Verdict
		says   []string
	}{
		"no daemon":            {nil, Skipped, nil},
		"nothing measured":     {node(near{Address: "parent", Hops: new(0)}), Skipped, nil},
		"a guess":              {node(gateway(30, "guessed")), Skipped, nil},
		"a good link":          {node(gateway(3.7, "measured"), other(1)), OK, []string{"3.7 ms"}},
		"a slow, even radio":   {node(gateway(7, "measured"), other(6)), OK, nil},
		"the slowest radio":    {node(gateway(13, "measured"), other(13)), OK, nil},
		"an unused poor link":  {node(gateway(2, "measured"), other(100)), OK, nil},
		"a child's guess":      {node(gateway(2, "measured"), child("c", 2, 15)), OK, nil},
		"a long, good route":   {node(relay(10, 40)), OK, nil},
		"worse than the radio": {node(gateway(12, "measured"), other(2)), Warn, []string{"12.0 ms"}},
		"no positions":         {node(gateway(17, "predicted")), Warn, []string{"17.0 ms a frame (predicted)", "halfway between this machine and parent"}},
		"a name":               {named, Warn, []string{"from this machine to ridge is"}},
		"loss":                 {node(lossy), Warn, []string{"30% lost"}},
		"positions": {placed(status.Motion{Lat: -33.9, Lon: 151.2}, status.Motion{Lat: -33.902, Lon: 151.2}), Warn,
			[]string{"over 222 m", "near -33.90100,151.20000 (111 m from this machine toward parent)"}},
		"the date line":     {placed(status.Motion{Lon: 179.9995}, status.Motion{Lon: -179.9985}), Warn, []string{"near 0.00000,-179.99950"}},
		"the parent's link": {node(relay(1, 40)), Warn, []string{"from parent to above is poor: 40.0 ms", "between parent and above"}},
		"further up":        {node(relay(2, 60)), Warn, []string{"beyond parent", "run the doctor on parent"}},
		"a child's link":    {node(gateway(2, "measured"), child("c", 2, 32)), Warn, []string{"from c to this machine is poor: 30.0 ms"}},
		"a gateway": {
			&status.Status{Address: "self", Hops: new(0), Neighbours: []near{child("a", 1, 20), child("b", 1, 50), child("c", 1, 30), child("d", 1, 40), child("e", 1, 2)}},
			Warn, []string{"from b to", "from d to", "from c to", "and 1 more"},
		},
	} {
		got := links(Facts{Daemon: c.daemon})
		if got.Verdict != c.want {
			t.Errorf("%s: got %+v, want %s", name, got, c.want)
		}
		for _, words := range c.says {
			if !strings.Contains(got.Found+"; "+got.Cure, words) {
				t.Errorf("%s: no %q in %+v", name, words, got)
			}
		}
	}
}
