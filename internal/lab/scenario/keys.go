package scenario

import (
	"errors"
	"time"

	"github.com/meshcache/meshcache/internal/engine/doze"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// Limits on a scenario.
const (
	maxNodes    = 10_000
	maxAPs      = 1024
	maxGroups   = 64
	maxItems    = 1_000_000
	maxDatabase = 4 << 30
	maxView     = 1000
	maxMetres   = 1e6
	maxSpeed    = 1000
	maxTime     = 1000 * time.Hour
	maxPatience = 10 * time.Minute // a run waits no longer for its last reads
	minBody     = 16               // so that random bodies all differ
)

// keys holds, for each key, a function that reads a value and stores it.
type keys map[string]func(text string) error

func into[T any](field *T, parse func(string) (T, error)) func(string) error {
	return func(text string) (err error) {
		*field, err = parse(text)
		return err
	}
}

func (s *Scenario) keys() keys {
	chance, length, items, hops := number(0, 1), metres(1), whole(0, maxItems), whole(1, 100)
	k := keys{
		"description":    into(&s.Description, line),
		"duration":       into(&s.Duration, span(time.Second, maxTime)),
		"warm-up":        into(&s.WarmUp, span(0, maxTime)),
		"hello-interval": into(&s.HelloInterval, span(10*time.Millisecond, time.Hour)),

		"area.width":  into(&s.Area.Width, length),
		"area.height": into(&s.Area.Height, length),
		"area.torus":  into(&s.Area.Torus, boolean),
		"area.road":   into(&s.Area.Road, length),
		"area.origin": into(&s.Area.Origin, latLon),

		"radio.model":       into(&s.Radio.Model, oneOf(medium.Disc, medium.Fading)),
		"radio.range":       into(&s.Radio.Range, number(1, 100_000)),
		"radio.sense-range": into(&s.Radio.SenseRange, metres(0)),
		"radio.bit-rate":    into(&s.Radio.BitRate, bitRate),
		"radio.basic-rate":  into(&s.Radio.BasicRate, bitRate),
		"radio.loss":        into(&s.Radio.Loss, chance),
		"radio.drop":        into(&s.Radio.Drop, chance),
		"radio.retries":     into(&s.Radio.Retries, whole(1, 100)),
		"radio.queue":       into(&s.Radio.Queue, whole(1, 10_000)),

		"radio.listen-mw": into(&s.Power.Listening, number(0, 100_000)),
		"radio.sleep-mw":  into(&s.Power.Asleep, number(0, 100_000)),
		"radio.rejoin":    into(&s.Power.Rejoin, span(0, doze.LongestRejoin)),

		"radio.standard":   into(&s.Radio.Standard, oneOf(medium.G, medium.N)),
		"radio.aggregate":  into(&s.Radio.Aggregate, whole(1, 64)),
		"radio.batch":      into(&s.Radio.Batch, whole(1, 1000)),
		"radio.batch-wait": into(&s.Radio.BatchWait, span(time.Microsecond, time.Second)),

		"radio.queue-discipline":   into(&s.Radio.Discipline, oneOf(medium.FIFO, medium.CoDel)),
		"radio.path-loss-exponent": into(&s.Radio.Propagation.Exponent, number(2, 6)),
		"radio.nakagami-m":         into(&s.Radio.Propagation.Nakagami, number(0.5, 100)),
		"radio.shadowing":          into(&s.Radio.Propagation.Shadowing, number(0, 20)),
		"radio.gain":               into(&s.Radio.Propagation.Gain, number(-60, 60)),

		"aps.count":    into(&s.APs.Count, whole(1, maxAPs)),
		"aps.layout":   into(&s.APs.Layout, oneOf(Grid, Roadside, AtPlaces)),
		"aps.at":       into(&s.APs.At, places),
		"aps.position": into(&s.APs.Positions, latLons),

		"backhaul.gfas":        into(&s.Backhaul.GFAs, whole(0, maxAPs)),
		"backhaul.gfa-cache":   into(&s.Backhaul.GFACache, size(1, 1<<40)),
		"backhaul.bit-rate":    into(&s.Backhaul.BitRate, bitRate),
		"backhaul.hop-delay":   into(&s.Backhaul.HopDelay, span(0, 10*time.Millisecond)),
		"backhaul.ap-gfa":      into(&s.Backhaul.APToGFA, hops),
		"backhaul.gfa-home":    into(&s.Backhaul.GFAToHome, hops),
		"backhaul.gfa-server":  into(&s.Backhaul.GFAToServer, hops),
		"backhaul.home-server": into(&s.Backhaul.HomeToServer, hops),

		"database.items":        into(&s.Database.Items, whole(1, maxItems)),
		"database.size":         into(&s.Database.Size, size(minBody, item.MaxWhole)),
		"database.compressible": into(&s.Database.Compressible, number(0, 0.9)),
		"database.prefix":       into(&s.Database.Prefix, prefix),
		"database.classes":      into(&s.Database.Classes, classes),

		"reads.interval":      into(&s.Reads.Interval, orNever(span(time.Millisecond, maxTime))),
		"reads.pattern":       into(&s.Reads.Pattern, oneOf(Zipf, Uniform, HotCold, Map, Unique)),
		"reads.load":          into(&s.Reads.Load, number(0.01, 1000)),
		"reads.patience":      into(&s.Reads.Patience, orNever(span(time.Millisecond, maxPatience))),
		"reads.theta":         into(&s.Reads.Theta, number(0, 10)),
		"reads.hot-items":     into(&s.Reads.Hot.Items, items),
		"reads.hot-share":     into(&s.Reads.Hot.Share, chance),
		"reads.cache-control": into(&s.Reads.Want, fresh.ParseStrict),
		"reads.map":           into(&s.Reads.Map, tiles(maxItems)),
		"reads.view":          into(&s.Reads.View, tiles(maxView)),
		"reads.look-around":   into(&s.Reads.LookAround, metres(0)),

		"updates.interval":  into(&s.Updates.Interval, orNever(span(time.Millisecond, maxTime))),
		"updates.regular":   into(&s.Updates.Regular, boolean),
		"updates.changed":   into(&s.Updates.Changed, number(0, 1)),
		"updates.hot-items": into(&s.Updates.Hot.Items, items),
		"updates.hot-share": into(&s.Updates.Hot.Share, chance),
		"updates.batch": func(text string) (err error) {
			s.Updates.MinBatch, s.Updates.MaxBatch, err = batch(text)
			return err
		},

		SchemeKey: into(&s.Scheme.Scheme, oneOf(schemes.Names()...)),
	}
	for _, p := range schemes.Params() {
		if p.Name != "scheme" { // which is spelt scheme.name here
			k["scheme."+p.Name] = func(text string) error { return errors.Unwrap(s.Scheme.Set(p.Name, text)) }
		}
	}
	return k
}

func (g *Group) keys() keys {
	return keys{
		"count":       into(&g.Count, whole(0, maxNodes)),
		"mobility":    into(&g.Mobility, oneOf(Static, Placed, Waypoint, Parties, Road, Shuttle, Recorded)),
		"at":          into(&g.At, places),
		"min-speed":   into(&g.MinSpeed, number(0, maxSpeed)),
		"speed":       into(&g.MaxSpeed, number(0, maxSpeed)),
		"pause":       into(&g.MaxPause, orNever(span(0, maxTime))),
		"parties":     into(&g.Parties, whole(1, maxNodes)),
		"spread":      into(&g.Spread, metres(1)),
		"tracks":      into(&g.Tracks, paths),
		"offsets":     into(&g.Offsets, boolean),
		"gps":         into(&g.GPS, boolean),
		"gps-error":   into(&g.GPSError, number(0, 1000)),
		"cache":       into(&g.Cache, boolean),
		"cache-items": into(&g.CacheItems, whole(0, maxItems)),
		"cache-size":  into(&g.CacheBytes, size(1, 1<<40)),
		"reads":       into(&g.Reads, boolean),
		"pin":         into(&g.Pin, prefix),
		"carry":       into(&g.Carry, boolean),
		"doze":        into(&g.Doze, orNever(span(doze.MinLimit, maxTime))),
		"drift-ppm":   into(&g.Drift, number(0, 1000)),

		"write-interval": into(&g.WriteInterval, orNever(span(time.Second, maxTime))),
		"write-size":     into(&g.WriteSize, size(1, wire.MaxWrite)),
		"flood":          into(&g.Flood, boolean),
	}
}
