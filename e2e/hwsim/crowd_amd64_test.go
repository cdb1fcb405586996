package hwsim

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	route "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/status"
)

// testCrowd has an 802.11s gateway meet more peers than the kernel takes by default. They leave
// without a word. The next must get in, and stay while the kernel forgets the others.
func testCrowd(t *testing.T) {
	const (
		gateway, visitor = radios, radios + 1
		crowd            = 33
		near, far        = 1 << 8, 1 << 9
	)
	keyDir := newKeys(t)
	setGroup(t, gateway, near)
	setGroup(t, visitor, near)
	ap := start(t, gateway, keyDir, "--wifi", "mesh")
	ap.await("a mesh", func(s status.Status) bool { return s.Radio.Up })
	stations := func() string { return sh(t, "iw dev wlan%d station dump", gateway) }
	awaitPeers := func(want int) {
		t.Helper()
		await(t, func() error {
			if got := strings.Count(stations(), "ESTAB"); got != want {
				return fmt.Errorf("the gateway has %d peers, want %d", got, want)
			}
			return nil
		})
	}

	remove := addMeshPoints(t, visitor, crowd)
	awaitPeers(crowd)
	setGroup(t, visitor, far)
	remove()
	setGroup(t, visitor, near)

	newcomer := start(t, visitor, keyDir, "--wifi", "mesh")
	newcomer.awaitHops(1)

	// The interfaces stay joined, and now send only beacons. A link that is made again gets a new ID.
	newcomer.stop()
	ap.stop()
	linkID := func() string {
		return sh(t, "iw dev wlan%d station get %s | grep llid", gateway, address(t, visitor))
	}
	before := linkID()
	t.Parallel() // the kernel looks for silent peers once a minute, so let the other tests run
	awaitPeers(1)
	if after := linkID(); after != before {
		t.Errorf("the quiet peer was dropped: %s became %s", before, after)
	}
}

// addMeshPoints has radio i pose as n stations of the default mesh. Running iw for each would take too long here.
func addMeshPoints(t *testing.T, i, n int) (remove func()) {
	conn, err := genetlink.Dial(nil)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	must(t, err)
	do := func(command uint8, attributes ...netlink.Attribute) {
		data, err := netlink.MarshalAttributes(attributes)
		must(t, err)
		flags := netlink.Request | netlink.Acknowledge
		if command == unix.NL80211_CMD_NEW_INTERFACE {
			flags = netlink.Request // it has a reply of its own
		}
		_, err = conn.Execute(genetlink.Message{Header: genetlink.Header{Command: command}, Data: data}, family.ID, flags)
		must(t, err)
	}
	number := func(kind uint16, value int) netlink.Attribute {
		return netlink.Attribute{Type: kind, Data: binary.NativeEndian.AppendUint32(nil, uint32(value))}
	}
	var indexes []int
	for k := range n {
		name := fmt.Sprint("crowd", k)
		do(unix.NL80211_CMD_NEW_INTERFACE, number(unix.NL80211_ATTR_WIPHY, i), number(unix.NL80211_ATTR_IFTYPE, unix.NL80211_IFTYPE_MESH_POINT),
			netlink.Attribute{Type: unix.NL80211_ATTR_IFNAME, Data: []byte(name + "\x00")},
			netlink.Attribute{Type: unix.NL80211_ATTR_MAC, Data: []byte{2, 0, 0, 0, 0xcc, byte(k)}})
		link, err := route.LinkByName(name)
		must(t, err)
		must(t, route.LinkSetUp(link))
		indexes = append(indexes, link.Attrs().Index)
	}
	for _, index := range indexes {
		do(unix.NL80211_CMD_JOIN_MESH, number(unix.NL80211_ATTR_IFINDEX, index), number(unix.NL80211_ATTR_WIPHY_FREQ, 2437),
			netlink.Attribute{Type: unix.NL80211_ATTR_MESH_ID, Data: []byte("meshcache")})
	}
	return func() {
		for _, index := range indexes {
			do(unix.NL80211_CMD_DEL_INTERFACE, number(unix.NL80211_ATTR_IFINDEX, index))
		}
	}
}
