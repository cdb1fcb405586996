package doctor

import (
	"fmt"
	"strings"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

func address(f Facts) Finding {
	d := f.Daemon
	switch {
	case d == nil || f.Iface == "":
		return skip("only a daemon with a radio can tell whether one is shared")
	case len(d.DuplicateAddresses) == 0:
		return ok("none is known to be shared")
	}
	var found []string
	for _, shared := range d.DuplicateAddresses {
		found = append(found, status.DescribeDuplicate(shared, d.Address))
	}
	return fail(strings.Join(found, "; "), status.DuplicateCure)
}

func frames(f Facts) Finding {
	const cure = "bring a running node near, with the same wifi, wifi-name, wifi-frequency and wifi-bssid, " +
		"and a different MAC address"
	switch a := f.Air; {
	case a.Deaf != "":
		return skip(a.Deaf)
	case a.Members > 0:
		return ok(fmt.Sprintf("members heard: %d", a.Members))
	case !a.silent():
		return fail("frames are heard, but none of this mesh", "see the key and version checks")
	case a.Listened < beaconTime:
		const found = "no other node is heard yet (after %v); one with another mesh.key would not answer"
		return fail(fmt.Sprintf(found, a.Listened), fmt.Sprintf("run the doctor again after %v; or %s", beaconTime, cure))
	}
	return fail(fmt.Sprintf("no other node is heard (after %v)", f.Air.Listened), cure)
}

func key(f Facts) Finding {
	if d := f.Daemon; d != nil && d.Counters.Drops["signature"] > 0 && d.Counters.Reads[string(fresh.AP)] == 0 {
		return warn(fmt.Sprintf("answers without the AP's signature: %d, and no item has come from an AP", d.Counters.Drops["signature"]),
			"this node's ap.pub is probably not the AP's: delete its keys, `meshcache enrol` it again, and restart the daemon")
	}
	if f.Air.OtherKey == 0 {
		return noStrangers(f.Air, "under another key")
	}
	return strangers(f.Air, fmt.Sprintf("frames under another key: %d in %v", f.Air.OtherKey, f.Air.Listened),
		"if those nodes are yours, give all the same mesh.key with `meshcache enrol`; if not, choose another wifi-name. "+
			"A few are usual after a revocation")
}

func version(f Facts) Finding {
	if len(f.Air.OtherVersions) == 0 {
		return noStrangers(f.Air, "of another protocol version")
	}
	ours := wire.Version
	if f.Daemon != nil {
		ours = f.Daemon.Protocol
	}
	var found []string
	for _, other := range f.Air.OtherVersions {
		found = append(found, other.Describe(ours))
	}
	return strangers(f.Air, strings.Join(found, "; "), status.VersionCure)
}

func noStrangers(a Air, what string) Finding {
	switch {
	case a.Deaf != "":
		return skip(a.Deaf)
	case a.silent():
		return skip("no frames are heard")
	}
	return ok("no frames " + what)
}

// strangers fails only where they are all that is heard: another team may be near.
func strangers(a Air, found, cure string) Finding {
	switch {
	case a.Deaf != "":
		return skip(a.Deaf)
	case a.Members > 0:
		return warn(found, cure)
	}
	return fail(found, cure)
}
