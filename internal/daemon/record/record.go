// Package record is the log of a field trial: a folder of numbered segments, in
// which each line is a CRC-32 in hex, a space and one Entry as JSON.
//
// Every segment opens with the Run that wrote it, and so can be read without
// the others. Each line after that is checked on its own.
// The package touches only the folder that it is given.
package record

import (
	"encoding/hex"
	"time"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Format changes only if an older reader would misread the log. Fields and
// kinds of entry may be added without that.
const Format = 1

// Entry is one line. One of its pointers is set. All times and durations are
// nanoseconds, and times are on the writer's boot clock.
type Entry struct {
	Seq uint64     `json:"n,omitempty"` // counts from 1 in each run, lost entries included; 0 for Run and Lost
	At  clock.Time `json:"t"`

	Run      *Run         `json:"run,omitempty"`
	Lost     *Lost        `json:"lost,omitempty"`
	Fix      *Fix         `json:"fix,omitempty"`
	Read     *Read        `json:"read,omitempty"`
	Write    *Observation `json:"write,omitempty"`
	Lookup   *Observation `json:"lookup,omitempty"`
	Anchor   *Anchor      `json:"anchor,omitempty"`
	Route    *Route       `json:"route,omitempty"`
	LinkEnd  *LinkEnd     `json:"link_end,omitempty"`
	Links    *Links       `json:"links,omitempty"`
	Counters *Counters    `json:"counters,omitempty"`
}

// Run describes one start of a daemon.
type Run struct {
	Format  int        `json:"format"`
	ID      string     `json:"id"`
	Boot    string     `json:"boot"` // runs of one boot share a clock
	Mesh    string     `json:"mesh"` // a fingerprint of the mesh key
	Version string     `json:"version"`
	Role    string     `json:"role"` // as in the status
	Radio   bool       `json:"radio"`
	Started clock.Time `json:"started"`

	Range         float64       `json:"range"`
	HelloInterval time.Duration `json:"hello_interval"`
	Position      *geo.Point    `json:"position,omitempty"` // if it is fixed
	CacheBytes    int64         `json:"cache_bytes,omitempty"`
	CacheItems    int           `json:"cache_items,omitempty"`
	Database      *Database     `json:"database,omitempty"`
}

// Database describes the run of a daemon that vouches for items.
type Database struct {
	Epoch     uint64            `json:"epoch,string"` // of its stamps, which count from Zero
	Zero      clock.Time        `json:"zero"`
	AllWrites bool              `json:"all_writes"` // nothing changes but by a Write
	Settings  map[string]string `json:"settings"`   // the scheme and its parameters, as flags spell them
}

// Lost counts the entries of this run that a full or stalled disk has cost so far.
type Lost struct {
	Entries uint64 `json:"entries"`
}

// Fix is a position from the receiver.
type Fix struct {
	Lat    float64   `json:"lat"`
	Lon    float64   `json:"lon"`
	Speed  *float64  `json:"speed,omitempty"`
	Course *float64  `json:"course,omitempty"`
	Error  float64   `json:"error,omitempty"`
	UTC    time.Time `json:"utc,omitzero"` // as the receiver has it, right or wrong
}

// Copy is one version of an item.
type Copy struct {
	Version uint64 `json:"version,omitempty"`
	Hash    string `json:"hash,omitempty"` // the first 8 bytes; empty if the item is absent
	Size    int64  `json:"size,omitempty"`
}

// CopyOf returns what the log keeps of m.
func CopyOf(m item.Meta) Copy {
	if m.Absent {
		return Copy{Version: m.Version}
	}
	return Copy{m.Version, hex.EncodeToString(m.Hash[:8]), m.Size}
}

// Outcomes of a read, besides the sources of a body and the causes of failure.
const (
	Absent    = "absent"
	Abandoned = "abandoned" // its client went away
)

// Read is an application's read, which ended at the entry's time.
type Read struct {
	Key     string     `json:"key"`
	Want    string     `json:"want,omitempty"` // Cache-Control directives
	Began   clock.Time `json:"began"`
	Failure string     `json:"failure,omitempty"` // if set, the rest is zero
	Copy
	Source    fresh.Source   `json:"source,omitempty"`
	Hops      int            `json:"hops,omitempty"`
	Age       *time.Duration `json:"age,omitempty"` // nil if unknown
	Validated bool           `json:"validated,omitempty"`
}

// Outcome returns the cause of failure, Absent, or else the source of the body.
func (r *Read) Outcome() string {
	switch {
	case r.Failure != "":
		return r.Failure
	case r.Hash == "":
		return Absent
	}
	return string(r.Source)
}

// Observation says that a copy was current at some moment from Began to the entry's time.
type Observation struct {
	Key   string     `json:"key"`
	Began clock.Time `json:"began"`
	Copy
	Failed bool `json:"failed,omitempty"` // a write with no Copy, which may yet have taken effect
}

// Anchor says that an AP's run was Stamp old at some moment from Sent to the entry's time.
type Anchor struct {
	Epoch uint64        `json:"epoch,string"`
	Stamp time.Duration `json:"stamp"`
	Sent  clock.Time    `json:"sent"`
}

// Route is the route to an AP, at each change and every few seconds.
type Route struct {
	Changed bool        `json:"changed,omitempty"`
	Via     string      `json:"via,omitempty"` // empty with no route, and at an AP
	Hops    int         `json:"hops,omitempty"`
	Ends    *clock.Time `json:"ends,omitempty"`  // as predicted; nil for never
	Blind   bool        `json:"blind,omitempty"` // some link has no prediction
}

// LinkEnd says that the link to the next hop ended between Heard and the entry's time.
type LinkEnd struct {
	Peer      string      `json:"peer"`
	Heard     clock.Time  `json:"heard"`
	Predicted *clock.Time `json:"predicted,omitempty"` // the last end that was foreseen ahead of time, if any
}

// Links are the links from the neighbours, as far as their costs are known.
type Links struct {
	RouteCost  *time.Duration `json:"route_cost,omitempty"` // of this daemon's own route
	Neighbours []Link         `json:"neighbours"`
}

// Link is the link from one neighbour. Its fields mean what those of status.Neighbour do.
type Link struct {
	Peer      string         `json:"peer"`
	Cost      time.Duration  `json:"cost"`
	Loss      *float64       `json:"loss,omitempty"`
	Rate      *float64       `json:"rate,omitempty"`
	Basis     string         `json:"basis"`
	RouteCost *time.Duration `json:"route_cost,omitempty"` // of the neighbour's own route
}

// Counters count from the start of the run.
type Counters struct {
	Wall    time.Time                 `json:"wall"` // the system's clock, right or wrong
	Address string                    `json:"address,omitempty"`
	Range   float64                   `json:"range,omitempty"`        // in force, which --range auto changes
	Epoch   uint64                    `json:"epoch,string,omitempty"` // in force, which a take-over changes
	Sent    map[string]status.Traffic `json:"sent,omitempty"`
	Drops   map[string]uint64         `json:"drops,omitempty"`
	Final   bool                      `json:"final,omitempty"` // the daemon is stopping in good order
}
