// Package hwsim tests the daemons on the kernel's own IBSS and 802.11s. It boots
// Debian's kernel under QEMU with emulated radios (mac80211_hwsim), and runs its
// own test binary in there. Run ./fetch-kernel first.
package hwsim
