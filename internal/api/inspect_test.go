package api

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/meshcache/meshcache/internal/api/apitest"
	"github.com/meshcache/meshcache/internal/status"
)

const markup = "<script>secret</script>"

func busy() status.Status {
	return status.Status{
		Role: "node", Scheme: "acod", Connected: true, Hops: new(3), ExpiresIn: new(61.5), Via: "02:00:00:00:00:01",
		GPS:        status.GPS{Source: "fixed", Motion: &status.Motion{Lat: -33.9, Lon: 151.2}},
		Store:      status.Store{Items: 2, Bytes: 2048, Limit: 1 << 20},
		Neighbours: []status.Neighbour{{Address: "02:00:00:00:00:01", Hops: new(0), ExpiresIn: new(5.0)}, {}},
		Transfers:  []status.Transfer{{Key: markup, Size: 100, Received: 10}},
		Counters: status.Counters{
			Reads: map[string]uint64{"local": 4, "ap": 1}, Failures: map[string]uint64{"no_route": 2}, Drops: map[string]uint64{"replay": 6},
			Sent: map[string]status.Traffic{"hello": {Frames: 7, Bytes: 700}}, Received: map[string]status.Traffic{"hello": {Frames: 8}},
		},
	}
}

func TestStatus(t *testing.T) {
	a := startAP(t, &apitest.Store{}).do("GET /status")
	for _, field := range []string{`"connected": false`, `"hops": null`, `"expires_in": null`, `"neighbours": []`} {
		a.want(t, 200, field, "Content-Type: application/json", "Cache-Control: no-store")
	}
	startAP(t, &apitest.Store{State: busy()}).do("GET /status").want(t, 200, `"expires_in": 61.5`)
}

func TestPage(t *testing.T) {
	startAP(t, &apitest.Store{}).do("GET /").want(t, 200, "no AP in reach")
	a := startAP(t, &apitest.Store{State: busy()}).do("GET /")
	for _, text := range []string{"hops: 3", "break in 1m1s", "-33.90000, 151.20000", "2.0 KiB of 1.0 MiB", "<td>0<td>", "&lt;script&gt;secret"} {
		a.want(t, 200, text, "Content-Type: text/html; charset=utf-8")
	}
	if strings.Contains(a.body, "<script") {
		t.Error("a key became markup")
	}
}

func TestMetrics(t *testing.T) {
	s := startAP(t, &apitest.Store{State: busy()})
	s.do("GET /items/secret")
	a := s.do("GET /metrics")
	for _, line := range []string{
		`connected 1`, `route_hops 3`, `reads_total{source="local"} 4`, `read_failures_total{cause="no_route"} 2`,
		`frame_bytes_total{direction="sent",kind="hello"} 700`, `frames_total{direction="received",kind="hello"} 8`,
		`read_duration_seconds_count{outcome="local"} 1`, `drops_total{cause="replay"} 6`,
		`read_duration_seconds_bucket{outcome="local",le="+Inf"} 1`,
	} {
		a.want(t, 200, "\nmeshcache_"+line+"\n")
	}
	if strings.Contains(a.body, "secret") {
		t.Error("the metrics hold a key")
	}
	if problems, err := promlint.New(strings.NewReader(a.body)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("lint: %v, %v", problems, err)
	}
}

func TestListPages(t *testing.T) {
	store := &apitest.Store{}
	for _, key := range []string{"a", "t/1", "t/2", "t/3", "t/4", "z"} {
		store.Set(key, "", nil)
	}
	s := startAP(t, store)
	for query, want := range map[string][]string{ // the keys, then next
		"":                            {"a", "t/1", "t/2", "t/3", "t/4", "z", ""},
		"prefix=t/&limit=2":           {"t/1", "t/2", "t/2"},
		"prefix=t/&limit=2&after=t/2": {"t/3", "t/4", ""},
		"prefix=z&limit=1000000":      {"z", ""},
	} {
		var page Page
		if err := json.Unmarshal([]byte(s.do("GET /list?"+query).body), &page); err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, it := range page.Items {
			got = append(got, it.Key)
		}
		if got = append(got, page.Next); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	s.do("GET /list?prefix=none").want(t, 200, `"items": []`)
	s.do("GET /list?limit=0").want(t, 400, `limit "0"`)
	s.do("GET /list?prefx=t").want(t, 400, `"prefx"`)
	s.do("GET /list?prefix=%").want(t, 400, "query")
}
