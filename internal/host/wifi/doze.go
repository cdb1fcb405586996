package wifi

import (
	"errors"
	"fmt"
	"time"

	route "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// WhyNotDoze says why an interface could not rejoin quickly and safely after a sleep, or returns nil.
// i is zero unless it is a Wi-Fi one.
func WhyNotDoze(i Interface, want Network) error {
	switch {
	case i.Mode == "":
		return nil
	case i.Driver == PiDriver:
		return errors.New("a Raspberry Pi's own radio ignores a fixed BSSID, so each waking could split its cell: use a USB adapter")
	case !want.Wanted():
		return errors.New("the daemon cannot rejoin a network that it has not set up: use --wifi ibss")
	case want.Mode == Mesh:
		return errors.New("an 802.11s radio must peer again at each waking, which takes seconds: use --wifi ibss")
	case want.BSSID.IsZero():
		return errors.New("with no fixed BSSID, a waking scans for seconds and may split the cell: give every node the same --wifi-bssid")
	}
	return nil
}

// Sleep takes the interface down, and leaves it so until Wake.
func (k *Keeper) Sleep() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	link, err := new(route.Handle).LinkByName(k.iface)
	if err == nil {
		err = new(route.Handle).LinkSetDown(link)
	}
	if err != nil {
		return fmt.Errorf("cannot take %s down: %w", k.iface, err)
	}
	k.asleep = true
	k.ticker.Stop()
	return nil
}

// Wake raises the interface, and after a Sleep rejoins its network. If that fails, Run goes on trying.
func (k *Keeper) Wake() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	rejoin := k.asleep && k.joined != 0
	k.asleep = false
	if !k.idle {
		k.ticker.Reset(lookEvery)
	}
	link, err := new(route.Handle).LinkByName(k.iface)
	if err == nil {
		err = new(route.Handle).LinkSetUp(link)
	}
	if err == nil && rejoin {
		_, err = k.find()
	}
	if err == nil && rejoin {
		k.joinedAt, err = time.Now(), k.conn.do(unix.NL80211_CMD_JOIN_IBSS, k.joined, k.want.encode)
	}
	if err != nil {
		return fmt.Errorf("cannot bring %s back: %w", k.iface, err)
	}
	return nil
}
