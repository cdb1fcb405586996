package web

import (
	"bytes"
	"encoding/json"
	"os"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

const recordFormat = "meshcache-upstream-v1 "

// record is the site's latest answer about a key. It never changes once it is cached.
type record struct {
	stored
	freshness
	ageKnown bool // false for one from an earlier run
}

type stored struct {
	Version  uint64
	Absent   bool
	Size     int64
	Type     string
	Hash     item.Hash
	Lifetime time.Duration
	Expires  bool // the answer had an Expires line

	Source         string // the recordName of the URL that the validators are for
	ETag, Modified string

	Location string `json:",omitempty"` // see relativeLocation
	Screened string `json:",omitempty"` // the fingerprint of the secrets that it is known not to hold
}

// sameItem reports whether readers can tell no difference.
func (s stored) sameItem(other stored) bool {
	return s.Absent == other.Absent && s.Hash == other.Hash && s.Type == other.Type && s.Location == other.Location
}

func bodyName(h item.Hash) string { return "b" + h.String() }

// copyAt returns the zero Copy for a nil record.
func (r *record) copyAt(key string, t clock.Time) origin.Copy {
	if r == nil {
		return origin.Copy{}
	}
	c := origin.Copy{
		Meta: item.Meta{Key: key, Version: r.Version, Absent: r.Absent, Size: r.Size, Type: r.Type, Hash: r.Hash},
		Lag:  fresh.Unknown, Lifetime: r.lifetime(),
	}
	if r.ageKnown {
		since := max(t.Sub(r.sent), 0)
		c.Lag = r.age + since + cache.Slack(since)
	}
	return c
}

// answers reports whether a lookup that began at t can do without another request.
func (r *record) answers(t clock.Time, maxLag time.Duration) bool {
	askedSince := r.ageKnown && r.sent >= t
	if askedSince && r.asked <= maxLag {
		return true // the site has nothing younger
	}
	if maxLag < time.Second {
		return false // no-cache and max-age=0 are for the site to answer
	}
	c := r.copyAt("", t)
	return (askedSince || c.Lag < c.Lifetime) && c.Lag <= maxLag || r.held(t, c.Lag, maxLag)
}

// encode gives the format, the hash of the JSON, and the JSON.
func (s stored) encode() []byte {
	text, _ := json.Marshal(s) // plain data always encodes
	return append([]byte(recordFormat+item.Sum(text).String()+"\n"), text...)
}

// readRecord returns nil for a file that is missing or damaged.
func readRecord(path string) *record {
	file, err := os.ReadFile(path)
	_, text, _ := bytes.Cut(file, []byte("\n"))
	var r record
	if err != nil || json.Unmarshal(text, &r.stored) != nil || !bytes.Equal(r.encode(), file) {
		return nil
	}
	return &r
}
