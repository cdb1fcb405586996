package doctor

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/model/roster"
	"github.com/meshcache/meshcache/internal/model/status"
)

// Free space below these is a failure, and a warning.
const (
	fullDisk = 4 << 20
	lowDisk  = 64 << 20
)

func daemon(f Facts) Finding {
	if f.Daemon == nil {
		return warn("no daemon answers", "start cached or apserver (`journalctl -u cached` says why it stopped), or name it with --server")
	}
	return ok(strings.TrimSpace(f.Daemon.Role+" "+f.Daemon.Name) + ", version " + f.Daemon.Version)
}

func gateways(f Facts) Finding {
	const cure = "start every gateway with the same --origin, --mount and scheme, and stop any that should not run"
	switch {
	case f.Daemon == nil:
		return skip("only a running daemon can compare them")
	case f.Daemon.Conflict != "" && f.Daemon.Role == "node":
		return warn(f.Daemon.Conflict, cure) // it may be of a gateway that has since gone
	case f.Daemon.Conflict != "":
		return fail(f.Daemon.Conflict, cure)
	case f.Daemon.Role == "node":
		return ok("those that this node has met agree")
	case f.Daemon.Origin == nil:
		return skip("this box has no database")
	}
	return ok("no node has refused this one")
}

func capabilities(f Facts) Finding {
	const cure = "run the daemon by its systemd unit or as root, or run `sudo setcap cap_net_raw,cap_net_admin+ep` on its program"
	switch {
	case f.Daemon != nil:
		return ok("the daemon has what it needs") // it would have stopped
	case !f.NetRaw:
		return fail("raw frames need CAP_NET_RAW", cure)
	case !f.NetAdmin && f.Want.Wanted():
		return fail("setting up Wi-Fi needs CAP_NET_ADMIN", cure)
	}
	return ok("a daemon would have what it needs")
}

func link(f Facts) Finding {
	const setUp = `set wifi = "ibss" or "mesh" for the daemon to join a network`
	w := f.WiFi
	switch {
	case f.Iface == "" && f.Daemon != nil:
		return skip("the daemon has no radio")
	case f.Iface == "":
		return fail("no interface is named", "give --iface or --config")
	case !f.Exists && !f.Elsewhere:
		return fail(f.Iface+" does not exist", "plug the adapter in, or correct iface: `ip link` lists the names, and `dmesg` shows missing firmware")
	case f.Want.Wanted() && w == nil && f.WiFiErr == "" && !f.Elsewhere:
		return fail(f.Iface+" is not a Wi-Fi interface", `name one that `+"`iw dev`"+` lists, or set wifi = "off"`)
	case f.Want.Wanted() && f.Daemon != nil && f.Daemon.Radio.Problem != "":
		return fail(f.Daemon.Radio.Problem, "cure what fails above; the daemon keeps trying, and a new IBSS takes ten seconds")
	case f.Want.Wanted() && f.Daemon == nil && !f.Up:
		return skip("the daemon will join " + f.Want.String())
	case !f.Up && w != nil:
		return fail(f.Iface+" is in no network", setUp)
	case !f.Up:
		return fail(f.Iface+" is down or has no carrier", "run `sudo ip link set "+f.Iface+" up`, and check its cable")
	case w == nil:
		return ok(f.Iface + " is up")
	case f.Daemon != nil && f.Daemon.Radio.Doze > 0 && !w.Carrier:
		return ok(f.Iface + " is asleep")
	case !meshes(w.Mode):
		return warn(fmt.Sprintf("%s is in %s mode, where all frames pass through an access point", f.Iface, w.Mode), setUp)
	}
	return ok(fmt.Sprintf("%s is in %s mode on %d MHz", f.Iface, w.Mode, w.Frequency))
}

func doze(f Facts) Finding {
	switch d := f.Daemon; {
	case d == nil:
		return skip("no daemon answers")
	case d.Radio.DozeProblem != "":
		return warn("this node does not doze: "+d.Radio.DozeProblem, "mend that and restart the daemon, or remove doze from its settings")
	case d.Radio.Doze > 0:
		return ok(fmt.Sprintf("the radio wakes every %g s, and has been on for %.0f%% of the time", d.Radio.Doze, 100*d.Radio.OnShare))
	}
	return skip("the radio is always on")
}

func backhaul(f Facts) Finding {
	if f.Daemon == nil || f.Daemon.Backhaul == nil {
		return skip("no box of a roadside network answers")
	}
	switch w := f.Daemon.Backhaul; {
	case strings.Contains(w.Problem, status.AnotherVersion):
		return fail(w.Problem, status.VersionCure)
	case w.Problem != "":
		return warn(w.Problem, "check that box's daemon, its address, the wire, and that neither is revoked")
	default:
		return ok(fmt.Sprintf("boxes connected: %d", len(w.Peers)))
	}
}

func fleet(f Facts) Finding {
	if f.Daemon == nil || f.Daemon.Device == nil {
		return skip("no device's daemon answers")
	}
	switch d := f.Daemon.Device; {
	case d.State == roster.Revoked:
		return fail(d.Problem(), "if it is back in good hands, stop the daemon, delete device.key in its state directory, start it, and approve its new id")
	case !d.HasKey && d.State == roster.Pending:
		return fail("this device is pending, and the mesh key has been changed", "at the gateway, run `meshcache fleet approve "+d.ID.String()+"`")
	case !d.HasKey:
		return warn(d.Problem(), "bring it near the gateway, or near any member that has been there")
	default:
		return ok(fmt.Sprintf("this device is %s, with the id %v", d.State, d.ID))
	}
}

func route(f Facts) Finding {
	switch d := f.Daemon; {
	case d == nil:
		return skip("no daemon answers")
	case d.Connected && d.Hops != nil && d.Via != "":
		return ok(fmt.Sprintf("hops to an AP: %d, via %s", *d.Hops, d.Label(d.Via)))
	case d.Connected && d.Hops != nil:
		return ok(fmt.Sprintf("hops to an AP: %d", *d.Hops))
	}
	return warn("no AP is in reach", "start apserver, or place a node between here and it")
}

func receiver(f Facts) Finding {
	switch g := f.GPS; {
	case len(g.Holders) > 0:
		return fail(g.Source+" is held by "+strings.Join(g.Holders, ", "),
			`if that is gpsd, set gps = "gpsd"; otherwise stop it, as with `+"`sudo systemctl disable --now ModemManager`")
	case g.Source == "none":
		return warn("there is no position, so no link's end can be predicted", "set gps to the receiver's port, or position on a node that stays put")
	case g.Source == "fixed":
		return ok("the position is fixed")
	case g.Problem == "":
		return ok(g.Source + " has a fix")
	case strings.Contains(g.Problem, "no fix") || strings.Contains(g.Problem, "first fix"):
		return warn(g.Problem, "take the receiver outdoors and wait; meanwhile links work, but are not predicted")
	}
	return fail(f.GPS.Problem, "once that is put right, `meshcache gps PORT` shows fixes, while no daemon has the port")
}

func disk(f Facts) Finding {
	const cure = "free some space (`sudo journalctl --vacuum-size=50M`, `sudo apt clean`), lower cache-size, or move state to another disk"
	d := f.Disk
	free := fmt.Sprintf("%s has %s free", d.Path, humanize.IBytes(uint64(d.Free)))
	switch {
	case d.ReadOnly:
		return fail(d.Path+" is read-only", "see `dmesg`: a failing card is remounted so; replace it, or move state to another disk")
	case d.NoInodes:
		return fail(d.Path+" has no inodes left", "delete small files there, or move state to another disk")
	case d.Path != "" && d.Free < fullDisk:
		return fail(free, cure)
	case f.Daemon != nil && f.Daemon.Store.Problem != "":
		return fail(f.Daemon.Store.Problem, "check the disk or the database; if it is full, "+cure)
	case d.Path == "" && f.Daemon != nil:
		return ok("the daemon reports no problem")
	case d.Path == "":
		return skip("no state directory is named")
	case d.Free < lowDisk:
		return warn(free, cure)
	case f.Daemon != nil && d.Free < f.Daemon.Store.Limit-f.Daemon.Store.Bytes:
		return warn(free+", less than the cache may yet take", cure)
	}
	return ok(free)
}
