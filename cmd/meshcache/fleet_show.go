package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

type fleetShowCmd struct {
	JSON bool `name:"json" help:"Print the gateway's own JSON."`
}

func (c *fleetShowCmd) Run(ctx context.Context, con *console, to *daemons) error {
	ap, err := to.gateway()
	if err != nil {
		return err
	}
	if c.JSON {
		text, err := ap.RawFleet(ctx)
		if err == nil {
			_, err = fmt.Fprintln(con.out, printableJSON(text))
		}
		return err
	}
	fleet, err := ap.Fleet(ctx)
	if err == nil {
		_, err = io.WriteString(con.out, fleetText(fleet))
	}
	return err
}

func fleetText(fleet status.Fleet) string {
	var b strings.Builder
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = printable(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	if len(fleet.Devices) == 0 {
		b.WriteString("No device has been in reach yet.\n")
	} else {
		row("NAME", "STATE", "CONTACT", "POSITION", "PINS", "DISK", "BATTERY", "NOTES")
	}
	for _, d := range fleet.Devices {
		var disk, battery string
		if d.DiskFree > 0 {
			disk = bytesText(d.DiskFree)
		}
		if d.Battery != nil {
			battery = fmt.Sprint(*d.Battery, "%")
		}
		row(d.Name, string(d.State), contactText(d), positionText(d), devicePinsText(d.Pins), disk, battery, strings.Join(notesOn(d), "; "))
	}
	table.Flush()
	for _, p := range fleet.Pins {
		fmt.Fprintln(&b, "pin", printable(fleetPinName(p)))
	}
	for _, key := range slices.Sorted(maps.Keys(fleet.Settings)) {
		fmt.Fprintln(&b, "set", printable(key+"="+fleet.Settings[key]))
	}
	return b.String()
}

func fleetPinName(p status.FleetPin) string {
	return pinName(status.Pin{Prefix: p.Prefix, Area: p.Area})
}

func contactText(d status.FleetDevice) string {
	switch {
	case d.HeardAgo == nil:
		return "never heard"
	case d.Reachable:
		return "in reach"
	case d.Courier != "":
		return secondsText(*d.HeardAgo) + " ago, through " + d.Courier
	case d.Contact == status.Carried:
		return secondsText(*d.HeardAgo) + " ago, with no route"
	}
	return "lost " + secondsText(*d.HeardAgo) + " ago"
}

func positionText(d status.FleetDevice) string {
	at := d.Position
	if at == nil {
		return ""
	}
	text := fmt.Sprintf("%.5f,%.5f", at.Lat, at.Lon)
	if d.HeardAgo != nil && at.Age > *d.HeardAgo+1 {
		text += " (" + secondsText(at.Age) + " ago)"
	}
	return text
}

func devicePinsText(pins []status.DevicePin) string {
	var behind []string
	for _, p := range pins {
		switch {
		case p.Current:
		case p.State == status.PinComplete:
			behind = append(behind, p.Prefix+" old")
		default:
			behind = append(behind, p.Prefix+" "+string(p.State))
		}
	}
	if len(pins) > 0 && len(behind) == 0 {
		return "current"
	}
	return strings.Join(behind, ", ")
}

func notesOn(d status.FleetDevice) (notes []string) {
	switch {
	case d.State == roster.Pending:
		notes = append(notes, "id "+d.ID.String())
	case d.State == roster.Revoked || d.HeardAgo == nil:
	case !d.HasKey:
		notes = append(notes, "lacks the new key")
	case !d.HasSetup:
		notes = append(notes, "lacks the latest set-up")
	}
	if d.Outbox > 0 && d.State == roster.Member {
		notes = append(notes, fmt.Sprintf("%d in its outbox", d.Outbox))
	}
	if d.OwnName != "" && d.OwnName != d.Name {
		notes = append(notes, "calls itself "+d.OwnName)
	}
	return notes
}
