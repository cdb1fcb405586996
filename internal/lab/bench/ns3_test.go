package bench

import (
	"io"
	"log"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestEverySideReadsOnNS3(t *testing.T) {
	t.Parallel()
	cfg := Config{Programs: bedtest.Programs(t), Rounds: 1, Seed: 1}
	var err error
	cfg.Tools, err = FindTools(t.Context(), ns3Rows, nil)
	if err != nil {
		testenv.Missing(t, err.Error())
	}
	row := func(layout ns3.Layout) Row {
		return Row{size: small, reads: 3, gap: 100 * time.Millisecond, scene: &scene{
			stacks: stacks, layout: func(uint64) ns3.Layout { return layout }, patience: bedtest.Patience, measure: (*ns3Trial).steady,
		}}
	}
	// No hop can beat 65 Mbit/s, so this catches a count that misses frames.
	check := func(t *testing.T, f Figures, hops float64) {
		t.Helper()
		floor := hops * small * 8 / 65e3
		if f[Served] != 1 || f[Airtime] < floor {
			t.Errorf("got %v, want every read served, with at least %.1f ms of airtime", f, floor)
		}
	}

	// Static routes are there from the start, so this side can run as a whole row.
	t.Run(string(Nginx), func(t *testing.T) {
		t.Parallel()
		var lines strings.Builder
		cfg := cfg
		cfg.Stacks, cfg.Log = []Stack{Nginx}, &lines
		result, err := row(ns3.Chain(3, 100)).Run(bedtest.Context(t), cfg)
		bedtest.Must(t, err)
		check(t, result.Nginx, 2)
		if result.Ours != nil || strings.Count(lines.String(), "ms  2>1>0 (100, 100 m)") != 3 {
			t.Errorf("want three reads by nginx alone over two hops, got\n%s", &lines)
		}
	})

	t.Run("802.11n", func(t *testing.T) {
		t.Parallel()
		var lines strings.Builder
		cfg := cfg
		cfg.Stacks, cfg.Log = []Stack{Nginx}, &lines
		ht := row(ns3.Chain(3, 70))
		ht.scene.radio = ns3.N
		result, err := ht.Run(bedtest.Context(t), cfg)
		bedtest.Must(t, err)
		check(t, result.Nginx, 2)
		aggregates := regexp.MustCompile(` [1-9]\d* attempts in aggregates`)
		if log := lines.String(); strings.Count(log, "ms  2>1>0 (70, 70 m)") != 3 || !aggregates.MatchString(log) {
			t.Errorf("want three reads over two hops, in aggregates, got\n%s", log)
		}
	})

	for _, stack := range dynamic {
		t.Run(string(stack), func(t *testing.T) {
			t.Parallel()
			ctx, p := bedtest.Context(t), row(ns3.Chain(2, 25)).plan(cfg)
			mesh, err := newNS3Mesh(cfg, p, stack)
			bedtest.Must(t, err)
			defer func() { bedtest.Must(t, mesh.close()) }()
			bedtest.Must(t, mesh.start(ctx, cfg.Tools, p))
			hasRoute := func() bool {
				path, err := mesh.path(ctx, 1)
				bedtest.Must(t, err)
				return path != nil
			}
			bedtest.Eventually(t, "a route to the gateway", hasRoute)
			if stack == Babeld {
				bedtest.Eventually(t, "a route back", func() bool {
					return mesh.nodes[0].Inside(func() error { _, err := netlink.RouteGet(address(1)); return err }) == nil
				})
			}
			trial := &ns3Trial{plan: p, ns3Mesh: mesh, logger: log.New(io.Discard, "", 0), began: time.Now()}
			trial.before, err = mesh.air.Totals()
			bedtest.Must(t, err)
			figures, err := trial.steady(ctx)
			bedtest.Must(t, err)
			check(t, figures, 1)

			if stack == Meshcache {
				bedtest.Must(t, mesh.air.Attenuate(0, 1, 100))
				if _, err := mesh.clients[1].read(ctx, p.docs[0], reader); err == nil {
					t.Error("a strong read crossed a link that has lost 100 dB")
				}
			}
		})
	}
}
