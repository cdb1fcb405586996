package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/model/status"
)

type statusCmd struct {
	JSON bool `name:"json" help:"Print the daemon's own JSON."`
}

func (c *statusCmd) Run(ctx context.Context, con *console, node *client.Client) error {
	if c.JSON {
		text, err := node.RawStatus(ctx)
		if err == nil {
			_, err = fmt.Fprintln(con.out, printableJSON(text))
		}
		return err
	}
	s, err := node.Status(ctx)
	if err == nil {
		_, err = io.WriteString(con.out, statusText(s))
	}
	return err
}

func statusText(s status.Status) string {
	var b strings.Builder
	row := func(name string, parts ...string) {
		parts = slices.DeleteFunc(parts, func(p string) bool { return p == "" })
		if len(parts) > 0 {
			fmt.Fprintf(&b, "%-10s %s\n", printable(name), printable(strings.Join(parts, ", ")))
		}
	}
	row(s.Role, s.Name, s.Address, "version "+s.Version, "up "+secondsText(s.Uptime))
	if d := s.Device; d != nil {
		row("device", string(d.State), "id "+d.ID.String(), d.Problem())
	}
	if o := s.Outbox; o != nil && *o != (status.OutboxCounts{}) {
		row("outbox", fmt.Sprint(o.Waiting, " waiting"), fmt.Sprint(o.Failed, " not committed"), fmt.Sprint(o.Carrying, " carried for others"))
	}
	switch {
	case s.Role != "node":
	case s.Connected:
		row("route", hopsText(s.Hops)+" via "+s.Label(s.Via), costText(s.Cost), breakText(s.ExpiresIn))
	default:
		row("route", "no AP in reach")
	}
	row("scheme", cmp.Or(s.Scheme, "not yet known"))
	if w := s.Backhaul; w != nil {
		row("backhaul", count(len(w.Peers), "peer"), w.Problem)
		for _, p := range w.Peers {
			row("peer", p.Name, p.Role)
		}
		row("done", tally(w.Counts)...)
		if s.Role != "ap" {
			row("store", count(s.Store.Items, "item"), bytesText(s.Store.Bytes), s.Store.Problem)
			return b.String()
		}
	}
	link := "down"
	if s.Radio.Up {
		link = "up"
	}
	row("radio", strings.TrimSpace(unlessNamed(s.Radio.Interface, s.Radio.Problem)+" "+link), s.Radio.Mode, s.Radio.Problem)
	if r := s.Radio; r.Doze > 0 {
		row("doze", fmt.Sprintf("wakes every %g s", r.Doze), fmt.Sprintf("on for %.0f%% of the time", 100*r.OnShare))
	} else if r.DozeProblem != "" {
		row("doze", "off", r.DozeProblem)
	}
	if s.Range.Auto {
		row("range", fmt.Sprintf("%.0f m", s.Range.Metres), learntText(s.Range.Links))
	}
	row("gps", unlessNamed(s.GPS.Source, s.GPS.Problem), motionText(s.GPS.Motion), s.GPS.Problem)
	held := bytesText(s.Store.Bytes)
	if s.Store.Limit > 0 {
		held += " of " + bytesText(s.Store.Limit)
	}
	row("store", count(s.Store.Items, "item"), held, s.Store.Problem)
	if s.Conflict != "" {
		row("conflict", s.Conflict)
	}
	for _, address := range s.DuplicateAddresses {
		row("problem", status.DescribeDuplicate(address, s.Address))
	}
	for _, f := range s.OtherVersions {
		row("problem", f.Describe(s.Protocol))
	}
	if s.Site != nil {
		row("site", cmp.Or(s.Site.Prefix, "none yet")+" on "+strings.Join(s.Site.Listen, " and "))
	}
	for _, p := range s.Pins {
		row("pin", pinName(p), pinText(p))
	}
	row("reads", tally(s.Counters.Reads)...)
	row("failures", tally(s.Counters.Failures)...)
	row("drops", tally(s.Counters.Drops)...)
	if len(s.Neighbours) == 0 {
		row("neighbour", "none heard")
	}
	for _, n := range s.Neighbours {
		row("neighbour", n.Name, n.Address, hopsText(n.Hops), linkText(n), "heard "+secondsText(n.HeardAgo)+" ago", breakText(n.ExpiresIn))
	}
	for _, m := range s.Tree {
		if m.Hops > 1 { // the others are neighbours
			row("member", m.Name, m.Address, count(m.Hops, "hop")+" via "+s.Label(m.Via), "seen "+secondsText(m.SeenAgo)+" ago")
		}
	}
	for _, t := range s.Transfers {
		row("transfer", t.Key, bytesText(t.Received)+" of "+bytesText(t.Size))
	}
	return b.String()
}

// unlessNamed returns the name of a device, or "" if its problem gives that already.
func unlessNamed(device, problem string) string {
	for word := range strings.FieldsSeq(problem) {
		if strings.TrimRight(word, ":,") == device {
			return ""
		}
	}
	return device
}

func learntText(links int) string {
	if links == 0 {
		return "auto, no link observed yet"
	}
	return "learnt from " + count(links, "link")
}

func hopsText(hops *int) string {
	switch {
	case hops == nil:
		return "no route"
	case *hops == 0:
		return "the AP"
	}
	return count(*hops, "hop")
}

func costText(seconds *float64) string {
	if seconds == nil {
		return ""
	}
	return fmt.Sprintf("cost %.1f ms", *seconds*1000)
}

func linkText(n status.Neighbour) string {
	if n.Cost == nil {
		return ""
	}
	text := costText(n.Cost) + " (" + n.Basis + ")"
	if n.Loss != nil {
		text += fmt.Sprintf(", loss %.0f%%", *n.Loss*100)
	}
	if n.Rate != nil {
		text += fmt.Sprintf(", %.2f Mbit/s", *n.Rate/1e6)
	}
	return text
}

func breakText(in *float64) string {
	if in == nil {
		return ""
	}
	return "predicted to break in " + secondsText(*in)
}

func motionText(m *status.Motion) string {
	switch {
	case m == nil:
		return ""
	case m.Speed == 0:
		return fmt.Sprintf("%.5f,%.5f, at rest", m.Lat, m.Lon)
	}
	return fmt.Sprintf("%.5f,%.5f, %.1f m/s toward %.0f°", m.Lat, m.Lon, m.Speed, m.Course)
}

func tally(counts map[string]uint64) []string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > 0 {
			parts = append(parts, fmt.Sprint(name, " ", counts[name]))
		}
	}
	return parts
}
