package testbed_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/ns3"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	chainNodes  = 6
	warmUpReads = 10 // in which the rates settle
	timedReads  = 25
	// wall is the dB between nodes that are not next to each other. It gives both
	// radios the same route, so that only they are compared.
	wall = 100
)

// BenchmarkFadingChain reads 10 KiB once a second over five hops, on the fading radio
// and on ns-3 by turns. Each iteration has a seed of its own, and takes 35 s.
func BenchmarkFadingChain(b *testing.B) {
	tools, err := ns3.FindToolchain()
	if err != nil {
		testenv.Missing(b, err.Error())
	}
	program, err := tools.Build(b.Context())
	bedtest.Must(b, err)
	for _, metres := range []float64{125, 150} {
		b.Run(fmt.Sprint(metres, "m"), func(b *testing.B) {
			var ours, theirs []float64
			for seed := uint64(1); b.Loop(); seed++ {
				onFading, onNS3 := compareChains(b, program, metres, seed)
				ours, theirs = append(ours, onFading...), append(theirs, onNS3...)
			}
			slices.Sort(ours)
			slices.Sort(theirs)
			b.ReportMetric(ours[len(ours)/2], "fading-median-ms")
			b.ReportMetric(theirs[len(theirs)/2], "ns3-median-ms")
		})
	}
}

// compareChains returns the milliseconds that each read took on each radio.
func compareChains(b *testing.B, program string, metres float64, seed uint64) (onFading, onNS3 []float64) {
	ours, theirs := newChain(b, metres, seed, false), newChain(b, metres, seed, true)
	defer ours.Close()
	defer theirs.Close()
	air, err := ns3.Start(program, theirs.Nodes(), seed)
	bedtest.Must(b, err)
	defer air.Close()
	for i, near := range ours.Nodes() {
		for j := i + 2; j < chainNodes; j++ {
			ours.Impair(near, ours.Nodes()[j], medium.Impairment{Attenuation: wall})
			ours.Impair(ours.Nodes()[j], near, medium.Impairment{Attenuation: wall})
			bedtest.Must(b, air.Attenuate(i, j, wall))
		}
	}
	for _, n := range slices.Concat(ours.Nodes(), theirs.Nodes()) {
		bedtest.Must(b, n.Start(bedtest.Context(b)))
		_, err := n.Await(bedtest.Context(b), testbed.Connected)
		bedtest.Must(b, err)
	}
	turn := time.NewTicker(time.Second / 2)
	defer turn.Stop()
	for i := range warmUpReads + timedReads {
		<-turn.C
		onFading = append(onFading, timeRead(b, ours, fmt.Sprint(i)))
		<-turn.C
		onNS3 = append(onNS3, timeRead(b, theirs, fmt.Sprint(i)))
	}
	return onFading[warmUpReads:], onNS3[warmUpReads:]
}

// newChain has the queue of ns-3, which is not CoDel.
func newChain(b *testing.B, metres float64, seed uint64, unplugged bool) *testbed.Mesh {
	radio := medium.Config{Model: medium.Fading, Discipline: medium.FIFO}
	m, err := testbed.New(testbed.Config{Programs: bedtest.Programs(b), Radio: radio, Seed: seed})
	bedtest.Must(b, err)
	for i := range chainNodes {
		at := geo.Vec{East: float64(i) * metres}
		_, err := m.Add(testbed.Spec{Name: fmt.Sprint("node", i), AP: i == 0, At: at, GPS: testbed.Fixed, Unplugged: unplugged})
		bedtest.Must(b, err)
	}
	return m
}

// timeRead writes a new item at one end of the chain, and returns the milliseconds to read it at the other.
func timeRead(b *testing.B, m *testbed.Mesh, key string) float64 {
	body := make([]byte, 10<<10)
	rand.Read(body)
	bedtest.Must(b, m.Nodes()[0].Put(bedtest.Context(b), key, body))
	began := time.Now()
	answer, err := m.Nodes()[chainNodes-1].Get(bedtest.Context(b), key, "Cache-Control: no-cache")
	bedtest.Must(b, err)
	if !bytes.Equal(answer.Body, body) {
		b.Fatalf("the read gave %v", answer)
	}
	return 1000 * time.Since(began).Seconds()
}
