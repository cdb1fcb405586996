package release

import (
	"maps"
	"regexp"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

var (
	typeLine   = regexp.MustCompile(`(?m)^# TYPE (\w+) (\w+)$`)
	sampleLine = regexp.MustCompile(`(?m)^(\w+)\{(.*)\} `)
	labelPair  = regexp.MustCompile(`(\w+)="([^"]*)"`)
)

// metricsOf returns each metric with its type, and each of its labels.
func metricsOf(text string) surface {
	s := surface{}
	for _, match := range typeLine.FindAllStringSubmatch(text, -1) {
		s[match[1]] = match[2]
	}
	for _, sample := range sampleLine.FindAllStringSubmatch(text, -1) {
		name := sample[1]
		for _, label := range labelPair.FindAllStringSubmatch(sample[2], -1) {
			s[name+"{"+label[1]+"}"] = "a label"
			// The series of reads exist from the start, so their values do not depend on the traffic.
			if strings.HasPrefix(name, "meshcache_read") || label[1] == "direction" || label[1] == "role" {
				s[name+"{"+label[0]+"}"] = "a series"
			}
		}
	}
	return s
}

func TestMetricsRemain(t *testing.T) {
	t.Parallel()
	names := releasedList(t, "internal/api/metrics.go", `(?:e\.gauge|e\.counters?|\ttraffic|e\.family)\((?:"(?:counter|histogram)", )?"(\w+)", "`)
	compare(t, func(b build) map[string]surface {
		gateway, node, all := startEveryRole(t, b)
		seen := map[string]surface{}
		for _, h := range all {
			s := metricsOf(string(h.page("/metrics")))
			delete(s, "meshcache_drops_total{cause}") // chance, on these hosts
			seen[h.Name()] = s
		}
		seen["walker"] = walkerMetrics(gateway.mesh, b, node)

		found := surface{}
		for _, s := range seen {
			maps.Copy(found, s)
		}
		for _, name := range names {
			if found["meshcache_"+name] == "" {
				t.Errorf("no %s host serves meshcache_%s", b, name)
			}
		}
		return seen
	})
}

// walkerMetrics returns those of a node whose route has a predicted end, and which has dropped a frame.
func walkerMetrics(m *mesh, b build, neighbour *host) surface {
	m.t.Helper()
	walker := m.start(b, testbed.Spec{Name: "walker"})
	walker.Walk(hop("", 1).At, 1.5)
	const etherType, noSuchVersion = 0x88b5, 0x7f
	frame := testbed.Frame{From: neighbour.Addr(), To: walker.Addr(), EtherType: etherType, Payload: make([]byte, 64)}
	frame.Payload[0] = noSuchVersion
	walker.await("predict its route's end", func(s status) bool { return s.ExpiresIn != nil })
	walker.Inject(frame)
	walker.await("drop a frame", func(s status) bool { return len(s.Counters.Drops) > 0 })
	return metricsOf(string(walker.page("/metrics")))
}
