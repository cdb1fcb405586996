package doctor

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/model/fresh"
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
	switch {
	case f.Daemon == nil || f.Daemon.Role != "node":
		return skip("only a running node can compare them")
	case f.Daemon.Conflict != "":
		return warn(f.Daemon.Conflict, "give all gateways the same --origin and scheme; if one has only been replaced, restart cached to clear this")
	}
	return ok("those that this node has met agree")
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
	case !meshes(w.Mode):
		return warn(fmt.Sprintf("%s is in %s mode, where all frames pass through an access point", f.Iface, w.Mode), setUp)
	}
	return ok(fmt.Sprintf("%s is in %s mode on %d MHz", f.Iface, w.Mode, w.Frequency))
}

func frames(f Facts) Finding {
	switch a := f.Air; {
	case a.Deaf != "":
		return skip(a.Deaf)
	case a.Members > 0:
		return ok(fmt.Sprintf("members heard: %d", a.Members))
	case a.OtherKey+a.OtherVersion > 0:
		return fail("frames are heard, but none of this mesh", "see the key and version checks")
	case a.Listened < beaconTime:
		return fail(fmt.Sprintf("no other node is heard yet (after %v); one with another mesh.key would not answer", a.Listened),
			fmt.Sprintf("run the doctor again after %v; or bring a running node near, with the same wifi, wifi-name, wifi-frequency and wifi-bssid", beaconTime))
	}
	return fail(fmt.Sprintf("no other node is heard (after %v)", f.Air.Listened),
		"bring a running node near, and give both the same wifi, wifi-name, wifi-frequency and wifi-bssid")
}

func key(f Facts) Finding {
	if d := f.Daemon; d != nil && d.Counters.Drops["signature"] > 0 && d.Counters.Reads[string(fresh.AP)] == 0 {
		return warn(fmt.Sprintf("answers without the AP's signature: %d, and no item has come from an AP", d.Counters.Drops["signature"]),
			"this node's ap.pub is probably not the AP's: delete its keys, `meshcache enrol` it again, and restart the daemon")
	}
	return strangers(f.Air, f.Air.OtherKey, "under another key",
		"if those nodes are yours, give all the same mesh.key with `meshcache enrol`; if not, choose another wifi-name")
}

func version(f Facts) Finding {
	return strangers(f.Air, f.Air.OtherVersion, "of another protocol version", "install the same release on every node")
}

// strangers fails only where they are all that is heard: another team may be near.
func strangers(a Air, n uint64, what, cure string) Finding {
	found := fmt.Sprintf("frames %s: %d in %v", what, n, a.Listened)
	switch {
	case a.Deaf != "":
		return skip(a.Deaf)
	case a == Air{Listened: a.Listened}:
		return skip("no frames are heard")
	case n == 0:
		return ok("no frames " + what)
	case a.Members > 0:
		return warn(found, cure)
	}
	return fail(found, cure)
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
