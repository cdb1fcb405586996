package sim

import (
	"math"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/measure"
)

func TestAReaderWhoGetsNothingCountsAgainstFairness(t *testing.T) {
	both := runSeed(t, parsed(t, chain, "nodes.reader.count=2", "nodes.reader.at=600 0;600 10"), 1)
	if math.Abs(both["goodput"]/(3000*both["throughput"])-1) > 0.02 || both["fairness"] < 0.95 {
		t.Errorf("goodput %v at %v reads a second, and fairness %v", both["goodput"], both["throughput"], both["fairness"])
	}
	oneCutOff := runSeed(t, parsed(t, chain, "nodes.reader.count=2", "nodes.reader.at=600 0;900 0"), 1)
	expect(t, oneCutOff, measure.Metrics{"fairness": 0.5, "routes_lost": 0})
}

func TestReadersWhoGiveUpWasteWhatWasSent(t *testing.T) {
	large := []string{"duration=20s", "database.items=200", "database.size=80KiB", "reads.pattern=unique", "reads.interval=5s"}
	patient := runSeed(t, parsed(t, chain, large...), 1)
	if patient["success"] != 1 || patient["wasted_airtime"] > 0.05 {
		t.Errorf("patient readers: success %v, wasted_airtime %v", patient["success"], patient["wasted_airtime"])
	}
	// The body needs over 300 ms on each hop.
	hasty := runSeed(t, parsed(t, chain, append(large, "reads.patience=200ms")...), 1)
	expect(t, hasty, measure.Metrics{"failed_abandoned": 1, "goodput": 0})
	if want := hasty["airtime_ms_reply"] / hasty["airtime_ms"]; !(math.Abs(hasty["wasted_airtime"]/want-1) < 0.02) {
		t.Errorf("wasted_airtime = %v, want that of all pieces, %v", hasty["wasted_airtime"], want)
	}
	if hasty["airtime_ms"] > patient["airtime_ms"]/2 {
		t.Errorf("%v ms of airtime a read against %v: the reads were not cancelled", hasty["airtime_ms"], patient["airtime_ms"])
	}
}

func TestLostRoutesAreCounted(t *testing.T) {
	r, err := newRun(parsed(t, chain), 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	r.Run(30 * time.Second)
	r.Hosts[2].Kill()
	r.Run(time.Minute)
	expect(t, r.metrics(), measure.Metrics{"routes_lost": 1})
}
