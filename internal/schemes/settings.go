package schemes

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cache"
	"github.com/meshcache/meshcache/internal/wire"
)

// Settings are a scheme and its parameters. The AP chooses them, and nodes
// learn them from it. A field left zero takes its default; Params says what each means.
type Settings struct {
	Scheme string
	Search string

	IRInterval time.Duration
	IRWindow   int
	IRHops     int
	UIRs       int
	Heartbeat  time.Duration

	CachePath bool

	ShortTTL, LongTTL time.Duration
	ShortPrefixes     string

	Admission   int
	Replacement cache.Replacement

	Lease   time.Duration
	Without string

	SingleHop bool
	Revoked   string
}

// Defaults returns the settings of an AP that is told nothing.
func Defaults() Settings { return Settings{}.filled() }

func (s Settings) filled() Settings {
	s.Scheme = cmp.Or(s.Scheme, Default)
	s.Search = cmp.Or(s.Search, "auto")
	s.IRInterval = cmp.Or(s.IRInterval, 20*time.Second)
	s.IRWindow = cmp.Or(s.IRWindow, 10)
	s.IRHops = cmp.Or(s.IRHops, 16)
	s.UIRs = cmp.Or(s.UIRs, 4)
	s.Heartbeat = cmp.Or(s.Heartbeat, 100*time.Second)
	s.ShortTTL = cmp.Or(s.ShortTTL, time.Minute)
	s.LongTTL = cmp.Or(s.LongTTL, 10*time.Minute)
	s.Replacement = cmp.Or(s.Replacement, cache.LRU)
	return s
}

// search returns how a scheme searches whose paper says usual.
func (s Settings) search(usual wire.Search) wire.Search {
	switch s.Search {
	case "mss":
		return wire.MSS
	case "ss":
		return wire.SS
	}
	return usual
}

// CachePolicy returns what nodes admit and evict.
func (s Settings) CachePolicy() cache.Policy {
	if !s.Caches() {
		s.Admission = wire.MaxHops + 1 // further than any body comes
	}
	return cache.Policy{Admission: s.Admission, Replacement: s.Replacement}
}

// Caches reports whether nodes keep the bodies that they read.
func (s Settings) Caches() bool { return !s.row().uncached }

// Revokes reports whether the box of that name is no longer to be trusted.
func (s Settings) Revokes(name string) bool { return slices.Contains(commaList(s.Revoked), name) }

// Check says what is wrong with s, or returns nil.
func (s Settings) Check() error {
	if s.Scheme == "" {
		return errors.New("no scheme is named")
	}
	s = s.filled()
	for _, p := range Params() {
		if err := s.Set(p.Name, p.Get(s)); err != nil {
			return err
		}
	}
	switch {
	case s.Lease > 0 && !s.row().leases:
		return fmt.Errorf("the scheme %s has no leases; use %s, or a lease of 0s", s.Scheme, Default)
	case s.ShortTTL > s.LongTTL:
		return fmt.Errorf("short-ttl (%v) is longer than long-ttl (%v)", s.ShortTTL, s.LongTTL)
	}
	return nil
}

// CheckTracking says why s, which has been checked, cannot work in front of a
// database, or returns nil.
func (s Settings) CheckTracking(tracking Tracking) error {
	switch {
	case s.Lease > 0 && tracking < TracksWrites:
		return errors.New("a lease delays writes, so it needs a database that is written only through this AP")
	case tracking < s.row().needs:
		return fmt.Errorf("the scheme %s must hear of every change, and this database does not report them", s.Scheme)
	}
	return nil
}

// MarshalJSON writes the scheme, and as text the parameters that differ from
// their defaults. Those defaults are therefore part of the wire format.
func (s Settings) MarshalJSON() ([]byte, error) {
	s = s.filled()
	values := map[string]string{}
	for _, p := range Params() {
		if v := p.Get(s); p.Name == "scheme" || v != p.Get(Defaults()) {
			values[p.Name] = v
		}
	}
	return json.Marshal(values)
}

// UnmarshalJSON reads and checks settings.
func (s *Settings) UnmarshalJSON(b []byte) error {
	var values map[string]string
	if err := json.Unmarshal(b, &values); err != nil {
		return err
	}
	*s = Defaults()
	for _, p := range Params() {
		if value, ok := values[p.Name]; ok {
			if err := s.Set(p.Name, value); err != nil {
				return err
			}
		}
	}
	return s.Check()
}

// Encode returns the settings as an AP sends them.
func (s Settings) Encode() []byte {
	b, err := s.MarshalJSON()
	if err != nil {
		panic(err) // plain data always encodes
	}
	return b
}

// ParseSettings reads what an AP sent. If that fails, as it does for a scheme that
// only the AP's build has, it also returns settings that are safe under any scheme:
// they ask the AP about every read, and still refuse the boxes that it has revoked.
func ParseSettings(b []byte) (Settings, error) {
	var s Settings
	err := s.UnmarshalJSON(b)
	if err == nil {
		return s, nil
	}
	safe := Defaults()
	var known struct{ Revoked string }
	if json.Unmarshal(b, &known) == nil {
		_ = safe.Set("revoked", known.Revoked) // a list that cannot be read revokes nobody
	}
	return safe, err
}

// commaList returns the items of a comma-separated list.
func commaList(s string) (items []string) {
	for item := range strings.SplitSeq(s, ",") {
		item = strings.TrimSpace(item)
		if item != "" {
			items = append(items, item)
		}
	}
	return items
}
