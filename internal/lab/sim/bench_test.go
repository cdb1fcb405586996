package sim

import (
	"syscall"
	"testing"
	"time"
)

func BenchmarkImanet(b *testing.B) {
	for _, size := range []struct {
		name     string
		settings []string
	}{
		{"50", nil},
		{"500", []string{"nodes.count=500", "area.width=6325", "area.height=2372", "duration=200s"}},
		{"500-with-10-APs", []string{"nodes.count=500", "area.width=6325", "area.height=2372", "duration=200s", "aps.count=10"}},
	} {
		b.Run(size.name, func(b *testing.B) {
			s := builtin(b, "imanet", size.settings...)
			var simulated time.Duration
			frames, used := 0.0, processorTime(b)
			for seed := uint64(1); b.Loop(); seed++ {
				m := runSeed(b, s, seed)
				simulated, frames = simulated+s.Duration, frames+m["messages"]*m["reads"]
			}
			used = processorTime(b) - used
			b.ReportMetric(simulated.Seconds()/used.Seconds(), "sim-s/cpu-s")
			b.ReportMetric(float64(used.Microseconds())/frames, "cpu-µs/frame")
		})
	}
}

// processorTime is what this process has used on all cores, which a busy machine does not inflate.
func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
