package office

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// A device calls itself what it likes. The name that counts is given when it is approved, and is then its alone,
// whatever the letter case. Where a name is taken, the start of the id is added.

func firstFree(choices []string, taken func(folded string) bool) string {
	last := len(choices) - 1
	if i := slices.IndexFunc(choices[:last], func(name string) bool { return !taken(strings.ToLower(name)) }); i >= 0 {
		return choices[i]
	}
	return choices[last]
}

// name gives a device the first of its choices that no other member has. So a replacement can have the name of what was lost.
func (b *book) name(id roster.ID, choices []string) {
	b.Names = withEntry(b.Names, id, firstFree(choices, func(folded string) bool {
		return slices.ContainsFunc(b.Members, func(other roster.ID) bool { return other != id && strings.ToLower(b.Names[other]) == folded })
	}))
}

// nameAll names the members that have become known only from a roster, as after a restore.
func (b *book) nameAll(records []fleet.Record) {
	for _, r := range records {
		if b.Names[r.ID] == "" && b.StateOf(r.ID) == roster.Member {
			b.name(r.ID, roster.NameChoices(r.ID, r.Name))
		}
	}
}

// giveNames sets the Name of each device. A member's comes first, and then that of a revoked device. Two that rank alike both give way.
func (b *book) giveNames(devices []status.FleetDevice) {
	taken := map[string]bool{}
	for _, state := range []roster.State{roster.Member, roster.Revoked, roster.Pending} {
		wanted, claims := map[int][]string{}, map[string]int{}
		for i, d := range devices {
			if d.State == state {
				wanted[i] = roster.NameChoices(d.ID, cmp.Or(b.Names[d.ID], d.OwnName))
				claims[strings.ToLower(wanted[i][0])]++
			}
		}
		for _, i := range slices.Sorted(maps.Keys(wanted)) {
			devices[i].Name = firstFree(wanted[i], func(folded string) bool { return taken[folded] || claims[folded] > 1 })
			taken[strings.ToLower(devices[i].Name)] = true
		}
	}
}

// find returns the device that an operator means by a name or an id.
func find(devices []status.FleetDevice, text string) (status.FleetDevice, error) {
	var alike []string
	for _, d := range devices {
		if strings.EqualFold(d.ID.String(), text) || strings.EqualFold(d.Name, text) {
			return d, nil
		}
		if strings.EqualFold(d.OwnName, text) {
			alike = append(alike, fmt.Sprintf("%q", d.Name))
		}
	}
	if len(alike) > 0 {
		return status.FleetDevice{}, api.Refusef(http.StatusConflict, "%q is not a device's name in the fleet; say which is meant: %s", text, strings.Join(alike, ", "))
	}
	return status.FleetDevice{}, api.Refusef(http.StatusNotFound, "the fleet has no device %.80q; a new one is listed once it has been in reach", text)
}

func (o *Office) storedNames() map[roster.ID]string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return maps.Clone(o.names)
}

// NameOf returns that of a member or a revoked device, or "".
func (o *Office) NameOf(id roster.ID) string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.names[id]
}

// Who returns how a device stands. Where gateways share the fleet, that is as of now.
func (o *Office) Who(ctx context.Context, id roster.ID) (roster.State, string, error) {
	if o.Shared {
		if err := o.inTurn(ctx, func(ctx context.Context) error { return o.syncRoster(ctx, nil) }); err != nil {
			return "", "", err
		}
	}
	known, _, err := o.gateway.Known(ctx)
	return known.StateOf(id), o.NameOf(id), err
}
