package main

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

type fleetCmd struct {
	Show    fleetShowCmd    `cmd:"" default:"withargs" help:"Show where each device is, whether it is in reach, and whether its pins are current."`
	Approve fleetApproveCmd `cmd:"" help:"Make members of pending devices, or give a member the name that it now calls itself."`
	Revoke  fleetRevokeCmd  `cmd:"" help:"Shut devices out for good, by a new mesh key that only the other members get."`
	Pin     fleetPinCmd     `cmd:"" help:"Have every member keep a prefix, or an area of a map."`
	Unpin   fleetUnpinCmd   `cmd:"" help:"Take such a pin back."`
	Set     fleetSetCmd     `cmd:"" help:"Set offline, freshness, freshness-for or site for every member."`
}

type fleetApproveCmd struct {
	Devices []string `arg:"" optional:"" sep:"none" name:"name" help:"Names or ids. Once any device has been revoked, only ids will do."`
	All     bool     `help:"Approve all that are pending. It is refused once any device has been revoked."`
}

func (c *fleetApproveCmd) Run(ctx context.Context, con *console, to *daemons) error {
	if c.All == (len(c.Devices) > 0) {
		return usageError("name the devices to approve, or give --all")
	}
	ap, err := to.writer()
	if err != nil {
		return err
	}
	change, err := ap.Approve(ctx, c.Devices...)
	if err != nil {
		return err
	}
	text := listed("Approved", change.Changed)
	if text == "" {
		text = "No device is pending.\n"
	}
	_, err = io.WriteString(con.out, text)
	return err
}

func listed(what string, devices []status.FleetDevice) (text string) {
	for _, d := range devices {
		text += fmt.Sprintf("%s %s, id %v\n", what, printable(d.Name), d.ID)
	}
	return text
}

type fleetRevokeCmd struct {
	Devices []string `arg:"" sep:"none" name:"name" help:"Names or ids."`
	DryRun  bool     `help:"Only say which pending devices it would cut off."`
}

func (c *fleetRevokeCmd) Run(ctx context.Context, con *console, to *daemons) error {
	ap, err := to.writer()
	if err != nil {
		return err
	}
	change, err := ap.Revoke(ctx, c.DryRun, c.Devices...)
	if err != nil {
		return err
	}
	text := listed("Revoked", change.Changed) + listed("Cut off until it is approved by its id:", change.CutOff) +
		"The members are getting a new mesh key; `meshcache fleet` shows who still lacks it.\n"
	if c.DryRun {
		text = listed("Would revoke", change.Changed) + listed("Would cut off the pending", change.CutOff)
	}
	_, err = io.WriteString(con.out, text)
	return err
}

type fleetUnpinCmd struct {
	Prefix string `arg:"" help:"The prefix, or the template of an area."`
	areaFlags
}

func (c *fleetUnpinCmd) pin(maxSize byteSize) (status.FleetPin, error) {
	if !c.given() && maxSize == 0 {
		if err := item.CheckPrefix(c.Prefix); err != nil {
			return status.FleetPin{}, usageError(err.Error())
		}
		return status.FleetPin{Prefix: c.Prefix}, nil
	}
	a, err := c.parse(c.Prefix)
	return status.FleetPin{Prefix: a.Template, Area: &status.Area{BBox: a.BBox, Zoom: a.Zoom, MaxBytes: int64(maxSize)}}, err
}

func (c *fleetUnpinCmd) Run(ctx context.Context, to *daemons) error {
	p, err := c.pin(0)
	if err != nil {
		return err
	}
	ap, err := to.writer()
	if err != nil {
		return err
	}
	return ap.FleetUnpin(ctx, p)
}

type fleetPinCmd struct {
	Target  fleetUnpinCmd `embed:""`
	MaxSize byteSize      `group:"Area" placeholder:"SIZE" help:"Have each member refuse an area that is estimated to be larger, and stop fetching at this size."`
}

func (c *fleetPinCmd) Run(ctx context.Context, con *console, to *daemons) error {
	p, err := c.Target.pin(c.MaxSize)
	if err != nil {
		return err
	}
	if p.Area == nil && strings.Contains(p.Prefix, "{z}") {
		return usageError("a template of tiles needs --bbox and --zoom")
	}
	ap, err := to.writer()
	if err != nil {
		return err
	}
	if err := ap.FleetPin(ctx, p); err != nil {
		return err
	}
	_, err = fmt.Fprintf(con.out, "Pinned %s for every member; `meshcache fleet` shows who has it.\n", printable(fleetPinName(p)))
	return err
}

type fleetSetCmd struct {
	Settings []string `arg:"" sep:"none" name:"key=value" help:"As in offline=serve. With no value, the fleet no longer sets that key."`
}

func (c *fleetSetCmd) Run(ctx context.Context, to *daemons) error {
	settings := url.Values{}
	for _, setting := range c.Settings {
		key, value, ok := strings.Cut(setting, "=")
		if !ok {
			return usageError(fmt.Sprintf("want KEY=VALUE, such as offline=serve, not %.80q", setting))
		}
		settings.Add(key, value)
	}
	ap, err := to.writer()
	if err != nil {
		return err
	}
	return ap.FleetSet(ctx, settings)
}
