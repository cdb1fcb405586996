package hwsim

import (
	"fmt"
	"strings"
	"testing"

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

	sh(t, `for n in $(seq 10 %d); do
		iw phy phy%d interface add crowd$n type mp addr 02:00:00:00:cc:$n
		ip link set crowd$n up
		iw dev crowd$n mesh join meshcache freq 2437
	done`, 9+crowd, visitor)
	awaitPeers(crowd)
	setGroup(t, visitor, far)
	sh(t, "for n in $(seq 10 %d); do iw dev crowd$n del; done", 9+crowd)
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
