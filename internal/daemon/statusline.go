package daemon

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/meshcache/meshcache/internal/host/systemd"
	"github.com/meshcache/meshcache/internal/model/status"
)

// reportToSystemd feeds the watchdog for as long as the loop answers. It asks
// nothing of the disk or the database: a restart would not cure those.
func (d *daemon) reportToSystemd(ctx context.Context) {
	systemd.Report(ctx, d.log, func(ctx context.Context) (string, error) {
		s, err := d.status(ctx)
		return statusLine(s), err
	})
}

// statusLine is the line that systemctl status shows.
func statusLine(s status.Status) string {
	var parts []string
	if w := s.Backhaul; w != nil {
		wired := "backhaul: " + cmp.Or(w.Problem, count(len(w.Peers), "peer"))
		if s.Role != "ap" { // the other boxes have no radio
			return wired
		}
		parts = append(parts, wired)
	}
	switch {
	case !s.Radio.Up:
		parts = append(parts, "radio: "+cmp.Or(s.Radio.Problem, s.Radio.Interface+" is down"))
	case s.Device.Problem() != "":
		parts = append(parts, s.Device.Problem())
	case s.Role == "ap":
		parts = append(parts, "serving "+s.Scheme)
	case s.Hops == nil:
		parts = append(parts, "no AP in reach")
	default:
		parts = append(parts, count(*s.Hops, "hop")+" from the AP")
	}
	parts = append(parts, count(len(s.Neighbours), "neighbour"))
	if n := len(s.OtherVersions); n > 0 {
		parts = append(parts, fmt.Sprint(n, " of another version"))
	}
	if len(s.DuplicateAddresses) > 0 {
		parts = append(parts, "duplicate MAC address")
	}
	if s.Role != "ap" {
		parts = append(parts, count(s.Store.Items, "item"))
	}
	switch {
	case s.GPS.Problem != "":
		parts = append(parts, "GPS: "+s.GPS.Problem)
	case s.GPS.Motion == nil:
		parts = append(parts, "no position")
	case s.GPS.Source != "fixed":
		parts = append(parts, "GPS fix")
	}
	return strings.Join(parts, ", ")
}

func count(n int, noun string) string { return fmt.Sprint(n, " ", english.PluralWord(n, noun, "")) }
