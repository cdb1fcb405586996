// Package daemon joins the engine to the real world: the radio, the GPS receiver, the disk and
// the HTTP interface. It owns the goroutines, and the small files in the state folder.
package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/nodename"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// goodbyeTime is how long the radio outlives the loop, to send its goodbye.
const goodbyeTime = 20 * time.Millisecond

// daemon is what cached and apserver have in common.
type daemon struct {
	*loop
	cfg     config.Common
	name    string
	gps     *gps.Source
	wifi    *wifi.Keeper
	started clock.Time
	rec     *recorder     // nil without --record
	link    radio.Link    // owned by the loop
	air     wifi.Report   // likewise
	contact chan struct{} // likewise; closed at the next frame
	doze    dozer
	fleet   fleetFiles
	files   filing // of the outbox, or a gateway's inbox
}

func newDaemon(cfg config.Common, log *slog.Logger) *daemon {
	d := &daemon{
		loop: &loop{radio: radio.New(cfg.Iface, log), log: log, inbox: make(chan func(), inboxLen), stopped: make(chan struct{})},
		cfg:  cfg, name: cfg.OwnName(), started: now(), fleet: fleetFiles{wake: make(chan struct{}, 1)},
		gps: gps.New(gps.Config{Path: cfg.GPS, Baud: cfg.GPSBaud, Position: cfg.Position}, log),
	}
	if len(cfg.Name) > nodename.Max {
		log.Warn("--name is too long, and has been cut", "name", d.name, "max_bytes", nodename.Max)
	}
	d.wifi = wifi.NewKeeper(cfg.Iface, cfg.Network(), log, d.onWiFi)
	return d
}

func (d *daemon) engineConfig(mesh seal.Key) engine.Config {
	cfg := engine.Config{Name: d.name, Now: now(), Mesh: mesh, Range: d.cfg.Range, HelloInterval: d.cfg.HelloInterval}
	if d.cfg.Range == config.AutoRange {
		cfg.Range, cfg.LearnRange = rangeFileIn(d.cfg.State).read(), true
	}
	_, _ = rand.Read(cfg.Seed[:]) // it cannot fail
	return cfg
}

// serve runs until ctx ends or a part fails. The parts then stop from the top
// down, so that the requests under way can still use the mesh.
func (d *daemon) serve(ctx context.Context, options api.Options, tasks ...func(context.Context)) error {
	listeners, err := listenAll(ctx, d.cfg.Listen, d.log)
	if err != nil {
		close(d.stopped) // the loop will never run, so nothing may wait to post to it
		return fmt.Errorf("cannot serve HTTP; is another daemon running, or does --listen need changing? %w", err)
	}
	d.log.Info("started", "version", version.String(), "iface", d.cfg.Iface, "listen", addressesOf(listeners), "name", d.name)
	options.Log = d.log
	options.Hosts, options.Origins = slices.Concat(options.Hosts, ownNames(), namesIn(d.cfg.Listen), d.cfg.AllowHosts), d.cfg.AllowOrigins

	group, ctx := errgroup.WithContext(ctx)
	looping, stopLoop := context.WithCancel(context.WithoutCancel(ctx))
	sending, stopRadio := context.WithCancel(context.WithoutCancel(ctx))
	group.Go(func() error {
		defer stopLoop()
		return api.ServeAll(ctx, listeners, options)
	})
	group.Go(func() error {
		d.run(looping)
		time.AfterFunc(goodbyeTime, stopRadio)
		return nil
	})
	if d.cfg.Iface != "" {
		group.Go(func() error { return d.radio.Run(sending, d.onLink, d.onFrames) })
		group.Go(func() error { return d.wifi.Run(ctx) })
	}
	if d.backhaul != nil {
		group.Go(func() error {
			d.backhaul.Run(looping, d.submit)
			return nil
		})
	}
	group.Go(func() error {
		d.gps.Run(ctx, func(r gps.Reading) {
			d.recordFix(r)
			d.submit(engine.Fix{Fix: r.Fix})
		})
		return nil
	})
	if d.doze.limit > 0 {
		tasks = append(tasks, d.switchRadio)
	}
	for _, task := range append(tasks, d.reportToSystemd, d.keepRange, d.keepFleet) {
		group.Go(func() error {
			task(ctx)
			return nil
		})
	}
	return group.Wait()
}

func (d *daemon) onLink(l radio.Link) {
	d.wifi.Look()
	d.post(func() { d.takeLink(l) })
}

func (d *daemon) onFrames(frames []radio.Frame) {
	d.wifi.Heard()
	d.post(func() {
		at := now()
		for _, f := range frames {
			d.engine.Handle(at, engine.Frame{From: f.Peer, Broadcast: f.Broadcast, Payload: f.Payload})
		}
		if d.contact != nil {
			close(d.contact)
			d.contact = nil
		}
	})
}

// AwaitContact implements api.Watcher.
func (d *daemon) AwaitContact(ctx context.Context) error {
	contact, _ := query(ctx, d.loop, func() chan struct{} { // the next read reports whatever is wrong
		if s := d.engine.Status(); s.Connected || len(s.Neighbours) > 0 || s.Role != "node" {
			return nil
		} else if d.contact == nil {
			d.contact = make(chan struct{})
		}
		return d.contact
	})
	if contact != nil {
		select {
		case <-contact:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

func (d *daemon) status(ctx context.Context) (status.Status, error) {
	s, err := query(ctx, d.loop, func() status.Status {
		s := d.engine.Status()
		s.Radio, s.Since = d.radioStatus(s.Radio), now().Sub(max(d.since, d.started)).Seconds()
		return s
	})
	if err != nil {
		return s, err
	}
	s.Name, s.Version, s.Uptime = d.name, version.String(), now().Sub(d.started).Seconds()
	s.GPS.Source, s.GPS.Problem = d.gps.State()
	if d.backhaul != nil {
		s.Backhaul.Problem = cmp.Or(d.backhaul.Problem(), s.Backhaul.Problem)
	}
	if n := d.radio.Drops(); n > 0 {
		s.Counters.Drops["radio"] = n
	}
	if n := d.radio.Indirect(); n > 0 {
		s.Counters.Drops["indirect"] = n
	}
	return s, nil
}

func now() clock.Time { return bootclock.Now() }

// bootID names this boot. If the kernel will not say, every start counts as a
// reboot, which only makes ages unknown.
func bootID() (id cache.BootID) {
	text, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	raw, _ := hex.DecodeString(strings.ReplaceAll(strings.TrimSpace(string(text)), "-", ""))
	if err != nil || copy(id[:], raw) != len(id) {
		_, _ = rand.Read(id[:]) // it cannot fail
	}
	return id
}
