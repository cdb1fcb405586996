package demo

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	ordersPrefix = "orders/"
	ordersKey    = ordersPrefix + "today.txt"

	firstOrders = "Go east, and make camp."
	newOrders   = "Storm by six: stay put, and send a photo."

	// stay is how long the courier stops at each end of a round. A device tells nobody when it has
	// handed its status over, so the courier keeps to a timetable.
	stay = 4 * time.Second
	// nearEnough is how many metres a position in the base's view may be out.
	nearEnough = 50
)

func (d *Demo) enrol(ctx context.Context) error {
	nodes := d.mesh.Nodes()[1:]
	err := until(ctx, "the base to hear of every node", func() (bool, error) {
		fleet, err := d.operator.Fleet(ctx)
		return len(fleet.Devices) == len(nodes), err
	})
	if err != nil {
		return err
	}
	change, err := d.operator.Approve(ctx)
	if err != nil {
		return err
	}
	var names []string
	for _, device := range change.Changed {
		names = append(names, device.Name)
	}
	d.say("It approves %s, and pins %s for every member.", strings.Join(names, ", "), ordersPrefix)
	if err := d.base.Put(ctx, ordersKey, []byte(firstOrders), plainText); err != nil {
		return err
	}
	if err := d.operator.FleetPin(ctx, status.FleetPin{Prefix: ordersPrefix}); err != nil {
		return err
	}
	pinned := d.mesh.Now()
	for _, n := range nodes {
		if _, err := n.Await(ctx, func(s status.Status) bool { return s.Device.State == roster.Member }); err != nil {
			return err
		}
		if err := awaitOrders(ctx, n, firstOrders); err != nil {
			return err
		}
	}
	d.say("After %.1f s all %d hold the orders, though no application has asked for them.", d.since(pinned), len(nodes))
	return nil
}

func (d *Demo) review(ctx context.Context) error {
	d.say("courier keeps up its rounds, which carry receipts out and each device's status back.")
	var fleet status.Fleet
	for known := false; !known; {
		if err := d.visitCamp(ctx); err != nil {
			return err
		}
		d.courier.Place(post)
		if _, err := d.courier.Await(ctx, testbed.Connected); err != nil {
			return err
		}
		leave := time.Now().Add(stay)
		err := until(ctx, "the base to know how all stand", func() (_ bool, err error) {
			fleet, err = d.operator.Fleet(ctx)
			known = d.isTrue(fleet)
			return known || time.Now().After(leave), err
		})
		if err != nil {
			return fmt.Errorf("%w; it shows:\n%s", err, fleetTable(fleet))
		}
	}
	d.say("camp's outbox says %q. The base, still out of camp's reach, shows:\n", status.WriteCommitted)
	for row := range strings.Lines(fleetTable(fleet)) {
		d.say("  %s", strings.TrimRight(row, " \n"))
	}
	return nil
}

// visitCamp keeps the courier at the camp for its stay, and until the photo's receipt is there.
func (d *Demo) visitCamp(ctx context.Context) error {
	if err := d.sendCourier(ctx); err != nil {
		return err
	}
	leave := time.Now().Add(stay)
	return until(ctx, "camp to get its receipt", func() (bool, error) {
		committed, err := d.photoIs(ctx, status.WriteCommitted)
		return committed && time.Now().After(leave), err
	})
}

// isTrue reports whether the base shows every node where it is and with the current orders, and camp by the courier's word.
func (d *Demo) isTrue(fleet status.Fleet) bool {
	for _, n := range d.mesh.Nodes()[1:] {
		i := slices.IndexFunc(fleet.Devices, func(shown status.FleetDevice) bool { return shown.Name == n.Name() })
		if i < 0 {
			return false
		}
		shown := fleet.Devices[i]
		heard := shown.Reachable
		if n == d.camp {
			heard = shown.Courier == d.courier.Name()
		}
		if !heard || !hasOrders(shown) || shown.Position == nil || placeOf(shown).Sub(n.Position()).Len() > nearEnough {
			return false
		}
	}
	return true
}

func hasOrders(d status.FleetDevice) bool { return len(d.Pins) == 1 && d.Pins[0].Current }

// placeOf takes a device that has a position.
func placeOf(d status.FleetDevice) geo.Vec {
	return testbed.Origin.To(geo.Point{Lat: d.Position.Lat, Lon: d.Position.Lon})
}

func fleetTable(fleet status.Fleet) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "device\tstate\tfrom the base\torders\theard")
	for _, d := range fleet.Devices {
		distance, orders, heard := "unknown", "old", string(d.Contact)
		if d.Position != nil {
			distance = fmt.Sprintf("%.0f m", placeOf(d).Len())
		}
		if hasOrders(d) {
			orders = "current"
		}
		switch {
		case d.Reachable:
			heard = "in reach"
		case d.Courier != "" && d.HeardAgo != nil:
			heard = fmt.Sprintf("%.0f s ago, through %s", *d.HeardAgo, d.Courier)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", d.Name, d.State, distance, orders, heard)
	}
	table.Flush()
	return text.String()
}
