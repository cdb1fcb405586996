package api

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

// afterReads returns a server that has served one read, found one absent and failed one.
func afterReads(t *testing.T) server {
	store := &apitest.Store{State: busy(), Before: func(_ context.Context, key string) error {
		if key == "secret/far" {
			return &fresh.Failure{Cause: fresh.NoRoute}
		}
		return nil
	}}
	store.State.Origin = &status.Origin{Calls: 9, Failures: 2, Seconds: .5}
	store.State.Cost = new(.0125)
	store.State.Neighbours = []status.Neighbour{
		{Address: "secret:far", Cost: new(.04), Rate: new(3e5), Basis: "predicted"},
		{Address: store.State.Via, Cost: new(.005), Loss: new(.2), Rate: new(3e6), Basis: "measured"},
		{Address: "secret:new"},
		{Address: "secret:near", Cost: new(.001), Loss: new(0.0), Rate: new(12e6), Basis: "measured"},
	}
	store.Set("secret/here", "", []byte("body"))
	s := startAP(t, store)
	for _, key := range []string{"here", "none", "far"} {
		s.do("GET /items/secret/" + key)
	}
	return s
}

func TestMetrics(t *testing.T) {
	a := afterReads(t).do("GET /metrics")
	for _, line := range []string{
		`connected 1`, `route_hops 3`, `gps_fix 1`, `store_items 2`, `origin_failures_total 2`, `drops_total{cause="replay"} 6`,
		`reads_total{outcome="served",source="local"} 1`, `reads_total{outcome="absent",source="local"} 1`,
		`reads_total{outcome="failed",source="none"} 1`, `reads_total{outcome="stale",source="peer"} 0`,
		`read_failures_total{cause="no_route"} 1`, `read_duration_seconds_bucket{source="local",le="+Inf"} 2`,
		`frame_bytes_total{direction="sent",kind="hello"} 700`, `frames_total{direction="received",kind="hello"} 8`,
		`route_cost_seconds 0.0125`, `link_cost_seconds{link="parent"} 0.005`, `link_cost_seconds{link="1"} 0.001`, `link_cost_seconds{link="2"} 0.04`,
		`link_loss_ratio{link="parent"} 0.2`, `link_loss_ratio{link="1"} 0`, `link_rate_bytes_per_second{link="parent"} 375000`,
	} {
		a.want(t, 200, "\nmeshcache_"+line+"\n")
	}
	if strings.Contains(a.body, "secret") {
		t.Error("the metrics hold a key or an address")
	}
	if strings.Contains(a.body, `link="3"`) || strings.Contains(a.body, `link_loss_ratio{link="2"}`) {
		t.Error("the metrics give a figure that is not known")
	}
}

func TestPromtool(t *testing.T) {
	if _, err := exec.LookPath("promtool"); err != nil {
		testenv.Missing(t, "promtool is not installed")
	}
	for _, s := range []server{afterReads(t), startAP(t, &apitest.Store{})} {
		a := s.do("GET /metrics")
		a.want(t, 200, "meshcache_info")
		check := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
		check.Stdin = strings.NewReader(a.body)
		if out, err := check.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
	}
}

func TestRecentReads(t *testing.T) {
	var got Reads
	if err := json.Unmarshal([]byte(afterReads(t).do("GET /reads").body), &got); err != nil {
		t.Fatal(err)
	}
	if r := got.Recent; len(r) != 3 || r[0].Cause != fresh.NoRoute || r[1].Outcome != NoItem || r[2].Key != "secret/here" || r[2].Size != 4 ||
		got.Sources[fresh.Local] != 2 || got.Failures[fresh.NoRoute] != 1 {
		t.Errorf("got %+v", got)
	}

	l, hit := newReadLog(), fresh.Result{Source: fresh.Local, Stale: true}
	for i := range 3*maxRecent + 1 {
		l.add(fmt.Sprint(i), time.Now(), &hit, nil)
	}
	if r := l.report().Recent; len(r) != maxRecent || r[0].Key != fmt.Sprint(3*maxRecent) || r[0].Outcome != Stale {
		t.Errorf("the ring holds %d reads, the latest being %+v", len(r), r[0])
	}
	if n := testing.AllocsPerRun(100, func() { l.add("k", time.Now(), &hit, nil) }); n > 0 {
		t.Errorf("noting a hit takes %v allocations", n)
	}
}
