package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/engine/doze"
	"github.com/meshcache/meshcache/internal/host/wifi"
	"github.com/meshcache/meshcache/internal/wire"
)

const (
	// AutoRange is the Range of a daemon that learns it.
	AutoRange = 0
	// DefaultRange is also where the learning starts.
	DefaultRange = 250
)

// Network returns what the daemon is to join.
func (c Common) Network() wifi.Network {
	return wifi.Network{Mode: c.WiFi, Name: c.WiFiName, Frequency: c.WiFiFrequency, BSSID: c.WiFiBSSID, BroadcastRate: c.WiFiRate}
}

// checkRate refuses a rate that no adapter has on the frequency.
func (c Common) checkRate() error { return c.Network().CheckRate(wifi.BandRates(c.WiFiFrequency)) }

func parseRange(s string) (float64, error) {
	if strings.EqualFold(s, "auto") {
		return AutoRange, nil
	}
	m, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(s, "m")), 64)
	if err != nil || math.IsNaN(m) || m < 1 || m > 100_000 {
		return 0, errors.New("want a number of metres from 1 to 100000, or auto")
	}
	return m, nil
}

func parseSleep(s string) (time.Duration, error) {
	d, err := durationWithin(0, time.Hour)(s)
	if d != 0 && d < doze.MinLimit {
		return 0, fmt.Errorf("want %v or more, or 0s for never", doze.MinLimit)
	}
	return d, err
}

func parseMode(s string) (wifi.Mode, error) {
	name, err := oneOf(s, []string{string(wifi.Off), string(wifi.IBSS), string(wifi.Mesh)})
	return wifi.Mode(name), err
}

func parseSSID(s string) (string, error) {
	if s == "" || len(s) > 32 {
		return "", errors.New("a network's name has 1 to 32 bytes")
	}
	return s, nil
}

func parseFrequency(s string) (int, error) {
	n, err := strconv.Atoi(strings.TrimSpace(strings.TrimSuffix(strings.ToLower(s), "mhz")))
	if err != nil || n < 2400 || n > 7125 {
		return 0, errors.New("want a frequency in MHz: channels 1, 6 and 11 are 2412, 2437 and 2462")
	}
	return n, nil
}

func parseBitRate(s string) (wifi.Rate, error) {
	if strings.EqualFold(s, "auto") {
		return 0, nil
	}
	rates := wifi.BandRates(2412) // that band has them all
	mbits, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(strings.ToLower(s), "mbit/s")), 64)
	for _, r := range rates {
		if err == nil && float64(r) == 10*mbits {
			return r, nil
		}
	}
	return 0, fmt.Errorf("want auto, or a rate in Mbit/s: one of %v", rates)
}

func parseBSSID(s string) (wire.Addr, error) {
	if s == "" {
		return wire.Addr{}, nil
	}
	mac, err := net.ParseMAC(s)
	if err != nil || len(mac) != len(wire.Addr{}) || mac[0]&1 != 0 || wire.Addr(mac).IsZero() {
		return wire.Addr{}, errors.New("want a unicast MAC address, such as 02:6d:65:73:68:01")
	}
	return wire.Addr(mac), nil
}
