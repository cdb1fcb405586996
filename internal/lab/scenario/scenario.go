// Package scenario describes an experiment: the ground, the radios, who moves how, and what is
// read and updated. The simulator and the testbed run the same descriptions. docs/research/scenarios.md
// lists the keys. It reads a scenario's file, and those that it names.
package scenario

import (
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

// Never is the interval of something that does not happen.
const Never = mobility.Forever

// Scenario is a checked description. Treat it as read-only, and vary it by With.
type Scenario struct {
	Name          string
	Description   string
	WarmUp        time.Duration
	Duration      time.Duration // measured, after the warm-up
	HelloInterval time.Duration

	Area     Area
	Radio    medium.Config
	Power    Power
	APs      APs
	Backhaul world.Backhaul // joins the APs, if it has any GFAs
	Database Database
	Reads    Reads
	Updates  Updates
	Scheme   schemes.Settings
	Replay   *Replay // if set, it gives the hosts, items, reads and updates

	common Group   // the [nodes] table
	named  []Group // the [nodes.NAME] tables, which start as copies of it
	driven bool    // against real daemons, which keep no list of their reads
	dir    string  // that relative paths start from
}

// Area is the ground.
type Area struct {
	mobility.Space
	Road   float64    // the length of the ring road round the centre
	Origin *geo.Point // where recorded tracks have their (0, 0); nil for the first fix, or else the first AP
}

// Power is what a node's radio draws besides its frames, and what a sleep costs it.
type Power struct {
	Listening, Asleep float64 // mW
	Rejoin            time.Duration
}

// Layout is how APs are placed.
type Layout string

// The layouts.
const (
	Grid     Layout = "grid" // at the centres of equal cells, so a lone AP is at the centre
	Roadside Layout = "road"
	AtPlaces Layout = "placed"
)

// APs are the gateways, which all front one database.
type APs struct {
	Count     int
	Layout    Layout
	At        []geo.Vec
	Positions []geo.Point // in place of At
}

// Mobility is how a group's nodes move.
type Mobility string

// The kinds of mobility.
const (
	Static   Mobility = "static"
	Placed   Mobility = "placed"
	Waypoint Mobility = "waypoint"
	Parties  Mobility = "parties"
	Road     Mobility = "road"
	Shuttle  Mobility = "shuttle"
	Recorded Mobility = "recorded"
)

// Group is some nodes that are alike.
type Group struct {
	Name               string
	Count              int
	Mobility           Mobility
	At                 []geo.Vec
	MinSpeed, MaxSpeed float64
	MaxPause           time.Duration
	Parties            int
	Spread             float64 // how far a member strays from its party's reference point
	Tracks             []string
	Offsets            bool // tracks that carry times start when they did, and not all at once

	GPS           bool
	GPSError      float64
	Cache         bool
	CacheItems    int // 0 for no limit
	CacheBytes    int64
	Reads         bool          // otherwise they only relay
	Pin           string        // a prefix, or ""
	Carry         bool          // they offer their pins to their neighbours
	WriteInterval time.Duration // between the writes of each; or Never
	WriteSize     int64
	Flood         bool          // they take a copy of every write
	Doze          time.Duration // their --doze; or Never
	Drift         float64       // the most ppm by which a clock of theirs is fast or slow
}

// Database is the items, which are numbered from 0.
type Database struct {
	Items        int
	Size         int64
	Classes      []Class // of the first items
	Prefix       string  // of the rest
	Compressible float64 // the share of a body that compression removes
}

// ModelsContent reports whether bodies compress, or change in part. In the papers they do neither.
func (s *Scenario) ModelsContent() bool { return s.Database.Compressible > 0 || s.Updates.Changed < 1 }

// Class is a run of items whose keys share a prefix.
type Class struct {
	Prefix string
	Items  int
}

// Pattern is how readers choose items.
type Pattern string

// The patterns.
const (
	Zipf    Pattern = "zipf"
	Uniform Pattern = "uniform"
	HotCold Pattern = "hot-cold"
	Map     Pattern = "map"
	Unique  Pattern = "unique" // no item is read twice
)

// Heat sends a share of all choices to the first items.
type Heat struct {
	Items int // 0 makes all items alike
	Share float64
}

// Tiles is a rectangle of map tiles.
type Tiles struct{ Columns, Rows int }

// Reads is what each node asks for.
type Reads struct {
	Interval time.Duration // mean, between one node's reads or bursts, at a Load of 1
	Load     float64       // multiplies the rate of reads
	Patience time.Duration // after which a reader gives up; or Never
	Pattern  Pattern
	Theta    float64
	Hot      Heat
	Want     fresh.Directives

	Map, View  Tiles
	LookAround float64 // how far from the reader a view's centre may be
}

// Gap returns the mean time between one node's reads or bursts, or Never.
func (r Reads) Gap() time.Duration {
	if r.Interval == Never {
		return Never
	}
	return time.Duration(float64(r.Interval) / r.Load)
}

// Updates is how the database changes.
type Updates struct {
	Interval           time.Duration // mean, between batches
	Regular            bool          // they come exactly that far apart
	Hot                Heat
	MinBatch, MaxBatch int
	Changed            float64 // the share of a body that an update replaces
}

func defaults() *Scenario {
	return &Scenario{
		Duration: 1000 * time.Second, HelloInterval: 2 * time.Second,
		Area:     Area{Space: mobility.Space{Width: 1000, Height: 1000}, Road: 3000},
		Radio:    medium.Defaults(),
		Power:    Power{Listening: 1090, Asleep: 116, Rejoin: 100 * time.Millisecond},
		APs:      APs{Count: 1, Layout: Grid},
		Backhaul: world.DefaultBackhaul(),
		Database: Database{Items: 1000, Size: 10 << 10, Prefix: "item/"},
		Reads: Reads{
			Interval: 100 * time.Second, Load: 1, Patience: Never, Pattern: Zipf, Theta: 0.9, Hot: Heat{Share: 0.8},
			Map: Tiles{40, 25}, View: Tiles{5, 4},
		},
		Updates: Updates{Interval: Never, Hot: Heat{Share: 0.8}, MinBatch: 1, MaxBatch: 1, Changed: 1},
		Scheme:  schemes.Defaults(),
		common: Group{
			Name: "n", Count: 20, Mobility: Waypoint, MaxSpeed: 2, MaxPause: 100 * time.Second, Parties: 1, Spread: 40,
			Offsets: true, GPS: true, Cache: true, CacheBytes: 256 << 20, Reads: true, Carry: true,
			WriteInterval: Never, WriteSize: 50_000, Doze: Never,
		},
	}
}

// Groups returns the groups of nodes, in the order of the file.
func (s *Scenario) Groups() []Group {
	if len(s.named) == 0 {
		return []Group{s.common}
	}
	return s.named
}

// Nodes returns how many nodes there are, APs apart.
func (s *Scenario) Nodes() int {
	n := 0
	for _, g := range s.Groups() {
		n += g.Count
	}
	return n
}

// Pins reports whether any node has a pin.
func (s *Scenario) Pins() bool {
	return slices.ContainsFunc(s.Groups(), func(g Group) bool { return g.Pin != "" && g.Count > 0 })
}

// Writes reports whether any node writes.
func (s *Scenario) Writes() bool {
	return slices.ContainsFunc(s.Groups(), func(g Group) bool { return g.WriteInterval != Never && g.Count > 0 })
}

// Medium returns the radio on this ground.
func (s *Scenario) Medium() medium.Config {
	cfg := s.Radio
	cfg.Space = s.Area.Space
	return cfg
}
