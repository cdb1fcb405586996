package status

import "fmt"

// What to do about a radio that does not fit into the mesh. The log and the doctor say the same.
const (
	DuplicateCure = "give one of them another address (`sudo ip link set IFACE address 02:…`) or another adapter; " +
		"a cloned card may set it in /etc/systemd/network, and two daemons on one interface look the same"
	VersionCure = "install the same release on every machine: a mesh speaks one version, and is upgraded all at once"
)

// AnotherVersion is part of a backhaul's problem if VersionCure is its cure.
const AnotherVersion = "another protocol version"

// Foreigner is a radio in range whose frames are of another protocol version.
type Foreigner struct {
	Address  string `json:"address"`
	Protocol int    `json:"protocol"`
}

// Describe names f to a machine whose own version is ours.
func (f Foreigner) Describe(ours int) string {
	age := "an older"
	if f.Protocol > ours {
		age = "a newer"
	}
	return fmt.Sprintf("%s speaks %s protocol version, %d, and this machine %d", f.Address, age, f.Protocol, ours)
}

// DescribeDuplicate names an address that two radios share, to the machine whose address is own.
func DescribeDuplicate(address, own string) string {
	if address == own {
		return "duplicate MAC address: another radio has this one's own address, " + address
	}
	return "duplicate MAC address: two radios in range have the same address, " + address
}
