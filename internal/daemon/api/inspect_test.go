package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/status"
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
		"contains=T/&limit=3":         {"t/1", "t/2", "t/3", "t/3"},
		"contains=4":                  {"t/4", ""},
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
		got = append(got, page.Next)
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	s.do("GET /list?prefix=none").want(t, 200, `"items": []`)
	s.do("GET /list?limit=0").want(t, 400, `limit "0"`)
	s.do("GET /list?prefx=t").want(t, 400, `"prefx"`)
	s.do("GET /list?prefix=%").want(t, 400, "query")
}

func TestSearchOfALargeDatabaseComesInTurns(t *testing.T) {
	h := newHandler(Options{Backend: numbered{}}, defaultLimits)
	var found []string
	turns := 0
	for s := (selection{contains: "9999", limit: 50}); turns == 0 || s.after != ""; turns++ {
		page, err := h.find(t.Context(), s)
		if err != nil {
			t.Fatal(err)
		}
		for _, it := range page.Items {
			found = append(found, it.Key)
		}
		s.after = page.Next
	}
	if len(found) != 19 || !slices.IsSorted(found) || turns < 100_000/maxScan {
		t.Errorf("found %q in %d turns", found, turns)
	}
}

// numbered lists the keys 00000 to 99999.
type numbered struct{ Backend }

func (numbered) List(_ context.Context, _, after string, limit int) (items []status.Item, _ error) {
	last, err := strconv.Atoi(cmp.Or(after, "-1"))
	for i := last + 1; i < 100_000 && len(items) < limit; i++ {
		items = append(items, status.Item{Key: fmt.Sprintf("%05d", i)})
	}
	return items, err
}
