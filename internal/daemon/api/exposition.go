package api

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const expositionType = "text/plain; version=0.0.4; charset=utf-8"

// exposition writes Prometheus's text format. The client library needs nearly as many lines around it,
// and makes a node's program a sixth larger. VictoriaMetrics's writes no help texts.
type exposition struct {
	text bytes.Buffer
	name string // of the family being written
}

type label struct{ name, value string }

var labelEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func (e *exposition) family(kind, name, help string) {
	e.name = "meshcache_" + name
	fmt.Fprintf(&e.text, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", e.name, help, kind)
}

func (e *exposition) sample(suffix string, v float64, labels ...label) {
	e.text.WriteString(e.name + suffix)
	opening := "{"
	for _, l := range labels {
		fmt.Fprintf(&e.text, `%s%s="%s"`, opening, l.name, labelEscaper.Replace(strings.ToValidUTF8(l.value, "\uFFFD")))
		opening = ","
	}
	if len(labels) > 0 {
		e.text.WriteByte('}')
	}
	fmt.Fprintf(&e.text, " %s\n", decimal(v))
}

func decimal(v float64) string { return strconv.FormatFloat(v, 'f', -1, 64) }

func (e *exposition) gauge(name, help string, v float64, labels ...label) {
	e.family("gauge", name, help)
	e.sample("", v, labels...)
}

func (e *exposition) counter(name, help string, v float64) {
	e.family("counter", name, help)
	e.sample("", v)
}

func (e *exposition) counters(name, help, by string, counts map[string]uint64) {
	e.family("counter", name, help)
	for _, value := range slices.Sorted(maps.Keys(counts)) {
		e.sample("", float64(counts[value]), label{by, value})
	}
}

// histogram takes its count from the buckets, so that they agree while reads go on.
func (e *exposition) histogram(h *histogram, l label) {
	var count uint64
	for i := range h.buckets {
		bound := "+Inf"
		if i < len(bounds) {
			bound = decimal(bounds[i])
		}
		count += h.buckets[i].Load()
		e.sample("_bucket", float64(count), l, label{"le", bound})
	}
	e.sample("_sum", float64(h.microseconds.Load())/1e6, l)
	e.sample("_count", float64(count), l)
}

// bounds are the upper ends of a histogram's buckets, in seconds.
var bounds = [...]float64{.0001, .001, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10, 60, 300}

type histogram struct {
	buckets      [len(bounds) + 1]atomic.Uint64
	microseconds atomic.Int64
}

func (h *histogram) observe(d time.Duration) {
	i, _ := slices.BinarySearch(bounds[:], d.Seconds())
	h.buckets[i].Add(1)
	h.microseconds.Add(d.Round(time.Microsecond).Microseconds())
}
