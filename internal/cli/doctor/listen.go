package doctor

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

const (
	linkDown = "the interface is not up"
	// beaconTime is enough to hear an idle node.
	beaconTime = 35 * time.Second
	// gpsTime is enough to try every baud rate.
	gpsTime = 15 * time.Second
	// maxForeigners bounds the radios of another version that are named.
	maxForeigners = 16
)

var quiet = slog.New(slog.DiscardHandler)

// listen sends nothing, and stops at the first member that it hears.
func listen(ctx context.Context, iface, keyDir, state string, wait time.Duration) (air Air) {
	if iface == "" || keyDir == "" {
		return Air{Deaf: "listening needs an interface and keys"}
	}
	if _, err := keys.LoadNode(keyDir); err != nil {
		return Air{Deaf: err.Error()}
	}
	known, _ := keys.LoadFrameKeys(keyDir, state) // without a later key, its frames count as another's
	began := time.Now()
	ctx, stop := context.WithTimeout(ctx, wait)
	defer stop()
	var self wire.Addr
	onLink := func(l radio.Link) {
		self = l.Addr
		if !l.Up {
			air.Deaf = linkDown
			stop()
		}
	}
	err := radio.New(iface, quiet).Run(ctx, onLink, func(frames []radio.Frame) {
		for _, f := range frames {
			air.note(known, self, f)
			if air.Members > 0 {
				stop()
			}
		}
	})
	if err != nil {
		air.Deaf = err.Error()
	}
	air.Listened = time.Since(began).Round(time.Second)
	return air
}

// completed listens on, if a daemon has heard nothing but has not run for long. Nodes under
// another key do not answer it, so only their next beacon can show them.
func (a Air) completed(listen func(rest time.Duration) Air) Air {
	if a.Deaf != "" || !a.silent() || a.Listened >= beaconTime {
		return a
	}
	heard := listen(beaconTime - a.Listened)
	if heard.Deaf != "" {
		return a
	}
	heard.Listened += a.Listened
	return heard
}

func (a *Air) note(known seal.Keys, self wire.Addr, f radio.Frame) {
	if f.Peer == self {
		return // only a daemon's challenge can tell another radio with this address from a recording
	}
	to := self
	if f.Broadcast {
		to = wire.Broadcast
	}
	switch _, _, err := known.Peek(f.Peer, to, f.Payload); {
	case err == nil:
		a.Members = 1
	case errors.Is(err, seal.ErrForged):
		a.OtherKey++
	case errors.Is(err, wire.ErrVersion):
		from := status.Foreigner{Address: f.Peer.String(), Protocol: seal.VersionOf(f.Payload)}
		if len(a.OtherVersions) < maxForeigners && !slices.Contains(a.OtherVersions, from) {
			a.OtherVersions = append(a.OtherVersions, from)
		}
	}
}

// awaitFix reads the position source as a daemon would.
func awaitFix(ctx context.Context, cfg config.Common, wait time.Duration) (source, problem string) {
	receiver := gps.New(gps.Config{Path: cfg.GPS, Baud: cfg.GPSBaud, Position: cfg.Position}, quiet)
	source, problem = receiver.State()
	if problem == "" {
		return source, ""
	}
	ctx, stop := context.WithTimeout(ctx, min(wait, gpsTime))
	defer stop()
	receiver.Run(ctx, func(gps.Reading) { stop() })
	return receiver.State()
}
