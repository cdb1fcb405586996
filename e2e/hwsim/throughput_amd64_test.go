package hwsim

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/wire"
)

// keep joins radio i to an IBSS, with no daemon to send anything, and returns where its latest report is.
func keep(t *testing.T, i int) *atomic.Pointer[wifi.Report] {
	var latest atomic.Pointer[wifi.Report]
	latest.Store(new(wifi.Report))
	cell := wifi.Network{Mode: wifi.IBSS, Name: "rates", Frequency: 2412, BSSID: wire.Addr{2, 0, 0, 0, 0xaa, 2}}
	store := func(r wifi.Report) { latest.Store(&r) }
	keeper := wifi.NewKeeper(fmt.Sprint("wlan", i), cell, slog.New(slog.DiscardHandler), store)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := keeper.Run(ctx); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(func() {
		stop()
		running.Wait()
	})
	return &latest
}

// testThroughput has the middle one of three radios send to only one of the others.
func testThroughput(t *testing.T) {
	newField(t)
	keep(t, 0)
	report := keep(t, 1)
	keep(t, 2)
	var busy, quiet wifi.Station
	look := func() error {
		heard := map[string]wifi.Station{}
		for _, s := range report.Load().Heard {
			heard[s.Addr.String()] = s
		}
		if len(heard) != 2 {
			return fmt.Errorf("want two stations, got %+v", heard)
		}
		busy, quiet = heard[address(t, 0)], heard[address(t, 2)]
		return nil
	}
	await(t, look)

	sender := tap(t, 1, func(radio.Frame) {})
	send := func() {
		for range 20 {
			sender.Send([]radio.Frame{{Peer: busy.Addr, Payload: make([]byte, 1200)}})
		}
	}
	// These radios lose nothing. So the figure is 90% of 54 Mbit/s, less Minstrel's large allowance for overheads.
	await(t, func() error {
		send()
		if err := look(); err != nil {
			return err
		}
		if busy.Throughput < 15e6 || busy.Throughput > 0.9*54e6 {
			return fmt.Errorf("want 15 to 49 Mbit/s, got %+v", busy)
		}
		return nil
	})
	t.Logf("%.1f Mbit/s", busy.Throughput/1e6)
	if quiet.Throughput != 0 {
		t.Errorf("a peer that was sent nothing has a figure: %+v", quiet)
	}

	// A peer out of earshot is no longer in a report, so ask the kernel.
	conn, err := wifi.Dial()
	must(t, err)
	defer conn.Close()
	setGroup(t, 0, 8)
	await(t, func() error {
		send()
		stations, err := conn.Stations(report.Load().Interface)
		must(t, err)
		i := slices.IndexFunc(stations, func(s wifi.Station) bool { return s.Addr == busy.Addr })
		if i < 0 {
			t.Fatal("the kernel forgot the peer before its figure fell")
		}
		if stations[i].Throughput > busy.Throughput/2 {
			return fmt.Errorf("frames are lost, and the figure has not fallen: %+v", stations[i])
		}
		return nil
	})
}
