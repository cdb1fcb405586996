package record

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"math"
	"strconv"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
)

const (
	sumLen  = len("01234567 ")
	maxLine = 64 << 10
	// maxTime is 36 years of uptime. Sums of a few such times cannot overflow.
	maxTime = clock.Time(1 << 60)
)

func appendLine(b []byte, e Entry) ([]byte, error) {
	text, err := json.Marshal(e)
	if err != nil {
		return b, err
	}
	return appendChecked(b, text), nil
}

func appendChecked(b, text []byte) []byte {
	return fmt.Appendf(b, "%08x %s\n", crc32.ChecksumIEEE(text), text)
}

// stripChecksum returns the JSON of a line whose sum is right.
func stripChecksum(line []byte) ([]byte, bool) {
	if len(line) <= sumLen {
		return nil, false
	}
	sum, err := strconv.ParseUint(string(line[:sumLen-1]), 16, 32)
	return line[sumLen:], err == nil && uint32(sum) == crc32.ChecksumIEEE(line[sumLen:])
}

// valid reports whether e's times, places and sizes are in range, so that readers need not check.
func (e Entry) valid() bool {
	upTo := func(t, limit clock.Time) bool { return t >= -maxTime && t <= limit }
	ahead := func(t *clock.Time) bool { return t == nil || upTo(*t, maxTime) }
	place := func(lat, lon float64) bool { return math.Abs(lat) <= 90 && math.Abs(lon) <= 180 }
	size := func(c Copy) bool { return c.Size >= 0 && c.Size <= item.MaxBody }
	observation := func(s *Observation) bool { return s == nil || upTo(s.Began, e.At) && size(s.Copy) }
	if r := e.Run; r != nil {
		if !upTo(r.Started, maxTime) || r.Position != nil && !place(r.Position.Lat, r.Position.Lon) || r.Database != nil && !upTo(r.Database.Zero, maxTime) {
			return false
		}
	}
	return e.At >= 0 && e.At <= maxTime && observation(e.Write) && observation(e.Lookup) &&
		(e.Fix == nil || place(e.Fix.Lat, e.Fix.Lon)) &&
		(e.Read == nil || upTo(e.Read.Began, e.At) && size(e.Read.Copy)) &&
		(e.Anchor == nil || upTo(e.Anchor.Sent, e.At) && upTo(clock.Time(e.Anchor.Stamp), maxTime)) &&
		(e.Route == nil || ahead(e.Route.Ends)) &&
		(e.LinkEnd == nil || upTo(e.LinkEnd.Heard, e.At) && ahead(e.LinkEnd.Predicted))
}
