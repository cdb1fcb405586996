package e2e

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

// report gives the median and the worst of some figures, in place of ns/op.
func report(b *testing.B, figures []float64, unit string) {
	slices.Sort(figures)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(figures[len(figures)/2], "median-"+unit)
	b.ReportMetric(figures[len(figures)-1], "max-"+unit)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// mebibytes returns a memory figure of a daemon, as the kernel counts it.
func mebibytes(pid int, field string) (float64, error) {
	kib, err := strconv.ParseFloat(procField(pid, field), 64)
	return kib / 1024, err
}

// The time from kill -9 of the relay in use to the end of a strong read through
// the other. The target is 2 s.
func BenchmarkReadAfterRelayDies(b *testing.B) {
	d := newDiamond(b, medium.Defaults())
	d.ap.Put("item", v1)
	var times []float64
	for b.Loop() {
		wantCurrent(b, d.reader, "item", v1)
		used, _ := d.roles()
		died := time.Now()
		used.Kill()
		wantCurrent(b, d.reader, "item", v1)
		times = append(times, milliseconds(time.Since(died)))

		used.Start()
		used.Await(func(s status.Status) bool { return ready(1)(s) && s.Uptime > 3 })
	}
	report(b, times, "ms")
}

// The time from kill -9 of the relay that carries a body until more of the body
// arrives through the other. The target is 2 s.
func BenchmarkTransferAfterRelayDies(b *testing.B) {
	var times []float64
	for b.Loop() {
		d := newDiamond(b, medium.Defaults())
		body := noise(1, 256<<10)
		d.ap.Put("map", body)
		answer := startRead(b, d.reader, "map")
		d.reader.Await(received(len(body) / 4))
		used, _ := d.carrier()
		died := time.Now()
		used.Kill()
		used.Unplug() // what its radio still holds must not count as progress
		d.reader.Await(received(int(d.reader.Status().Transfers[0].Received) + 2*wire.PieceLen))
		times = append(times, milliseconds(time.Since(died)))
		wantBody(b, answer(), body)
	}
	report(b, times, "ms")
}

// The time that a node which knows it is cut off takes to refuse a strong read,
// a new TCP connection included. The target is 100 ms.
func BenchmarkRefusalWhenCutOff(b *testing.B) {
	_, nodes := chain(b, medium.Defaults(), 1)
	nodes[0].Put("item", v1)
	wantBody(b, nodes[1].Get("item"), v1)
	nodes[1].Place(hop(5))
	cutOff(b, nodes[1])
	var times []float64
	for b.Loop() {
		a := nodes[1].Get("item", noCache)
		wantRefusal(b, a, fresh.NoRoute)
		times = append(times, milliseconds(a.Took))
	}
	report(b, times, "ms")
}

// The resident memory of a connected cached with a GPS, 5 s after it has read
// 100 tiles. The target is 25 MiB.
func BenchmarkIdleMemory(b *testing.B) {
	_, nodes := chain(b, ideal, 1)
	ap, node := nodes[0], nodes[1]
	for i := range 100 {
		key, tile := fmt.Sprint("tile/", i), noise(byte(i), 15<<10)
		ap.Put(key, tile)
		wantBody(b, node.Get(key), tile)
	}
	var resident []float64
	for b.Loop() {
		time.Sleep(5 * time.Second) // polling would not be idleness
		mib, err := mebibytes(node.PID(), "VmRSS")
		must(b, err)
		resident = append(resident, mib)
	}
	report(b, resident, "MiB")
}

// The peak anonymous memory of cached while it fetches, stores and serves the
// largest item over one ideal hop. The target is 64 MiB.
func BenchmarkMemoryFetching64MiB(b *testing.B) {
	_, nodes := chain(b, ideal, 1)
	ap, node := nodes[0], nodes[1]
	var peaks []float64
	var fetching time.Duration
	for b.Loop() {
		key, body := fmt.Sprint("large/", len(peaks)), noise(byte(len(peaks)), item.MaxWhole)
		ap.Put(key, body)
		stop := watchPeak(node.PID(), "RssAnon")
		a := node.Get(key)
		time.Sleep(2 * time.Second) // the write to disk may trail the answer
		peak, err := stop()
		must(b, err)
		wantFrom(b, a, body, fresh.AP)
		peaks, fetching = append(peaks, peak), fetching+a.Took
	}
	report(b, peaks, "MiB")
	b.ReportMetric(float64(len(peaks))*item.MaxWhole*8/1e6/fetching.Seconds(), "Mbit/s")
}

// watchPeak samples a memory figure every 2 ms, until stop returns its peak in MiB.
func watchPeak(pid int, field string) (stop func() (float64, error)) {
	var peak float64
	quit, ended := make(chan struct{}), make(chan error)
	go func() {
		for tick := time.Tick(2 * time.Millisecond); ; <-tick {
			mib, err := mebibytes(pid, field)
			peak = max(peak, mib)
			select {
			case <-quit:
				ended <- err
				return
			default:
			}
		}
	}()
	return func() (float64, error) {
		close(quit)
		err := <-ended
		return peak, err
	}
}
