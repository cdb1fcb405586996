package hwsim

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/cli/doctor"
	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
)

const nobody = 65534

// diagnose waits until the doctor of radio i gives verdicts such as "key:fail".
func diagnose(t *testing.T, i int, flags []string, want ...string) {
	t.Helper()
	await(t, func() error {
		cmd := exec.Command("meshcache", append([]string{"doctor", "--json", "--server", server(i)}, flags...)...)
		out, _ := cmd.Output()
		var findings []doctor.Finding
		must(t, json.Unmarshal(out, &findings))
		missing, exit := slices.Clone(want), 0
		for _, f := range findings {
			missing = slices.DeleteFunc(missing, func(w string) bool { return w == f.Check+":"+string(f.Verdict) })
			if f.Verdict == doctor.Fail {
				exit = 1
			}
		}
		if got := cmd.ProcessState.ExitCode(); got != exit {
			t.Fatalf("exit status %d after %s", got, out)
		}
		if len(missing) > 0 {
			return fmt.Errorf("want %v in %+v", missing, findings)
		}
		return nil
	})
}

func fixedCell(last int) []string {
	return []string{"--wifi", "ibss", "--wifi-bssid", fmt.Sprintf("02:00:00:00:aa:%02x", last)}
}

// testObstacles has a daemon name what keeps it from joining, and join once that is gone.
func testObstacles(t *testing.T) {
	keyDir := newField(t)
	up := func(s status.Status) bool { return s.Radio.Up && s.Radio.Problem == "" }

	sh(t, "iw phy phy1 interface add rival type ibss; ip link set rival up")
	n := start(t, 1, keyDir, fixedCell(1)...)
	n.awaitProblem("it is busy")
	sh(t, "iw dev rival del")
	n.await("a link", up)

	const block = "for f in /sys/class/ieee80211/phy1/rfkill*/soft; do echo %d >$f; done"
	sh(t, block, 1)
	n.awaitProblem("rfkill unblock")
	diagnose(t, 1, nil, "rfkill:fail", "interface:fail")
	sh(t, block, 0)
	n.await("a link", up)

	start(t, 2, keyDir, "--wifi", "ibss", "--wifi-frequency", "5260").awaitProblem("may not start a network")
	diagnose(t, 2, nil, "country:fail")

	sh(t, "cp -r %s /tmp/keys; chown -R %d /tmp/keys", keyDir, nobody)
	cmd := command(t, 3, "/tmp/keys", "--wifi", "mesh", "--state", "/tmp/nobody")
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody}, AmbientCaps: []uintptr{unix.CAP_NET_RAW}}
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "needs CAP_NET_ADMIN") {
		t.Errorf("without the capability: %v\n%s", err, out)
	}
}

func testDoctor(t *testing.T) {
	keyDir := newField(t)
	earshot(t, 1, 1, 1, 1)
	disk := t.TempDir()
	sh(t, "mount -t tmpfs -o size=1m tmpfs %s", disk)
	defer sh(t, "umount %s", disk)

	n := start(t, 1, keyDir, fixedCell(1)...)
	diagnose(t, 1, []string{"--state", disk}, "daemon:ok", "modes:ok", "country:warn", "interface:ok", "cell:ok", "frames:fail", "key:skip", "disk:fail")

	stranger := start(t, 2, newKeys(t), fixedCell(1)...)
	diagnose(t, 1, nil, "key:fail", "version:ok")
	future := tap(t, 2, func(radio.Frame) {})
	n.await("a frame of another version", func(s status.Status) bool {
		future.Send([]radio.Frame{{Peer: wire.Broadcast, Payload: []byte{wire.Version + 1}}})
		return s.Counters.Drops["version"] > 0
	})
	start(t, 3, keyDir, fixedCell(2)...)
	diagnose(t, 1, nil, "cell:fail", "version:fail")

	// With no daemon, the doctor listens for itself. Nothing is wired to the first serial port.
	n.stop()
	alone := []string{"--iface", "wlan1", "--keys", keyDir, "--wait", "6s", "--gps", "/dev/ttyS0"}
	diagnose(t, 1, alone, "daemon:warn", "capabilities:ok", "key:fail", "gps:fail")
	stranger.stop()
	start(t, 2, keyDir, append(fixedCell(1), "--gps", "/dev/ttyS0")...)
	diagnose(t, 1, alone, "frames:ok", "key:ok", "gps:fail")
}

func testIPv6(t *testing.T) {
	keyDir := newField(t)
	up := func(s status.Status) bool { return s.Radio.Up }

	// Another program switches IPv6 back on.
	start(t, 1, keyDir, fixedCell(1)...).await("a link", up)
	sh(t, "echo 0 >/proc/sys/net/ipv6/conf/wlan1/disable_ipv6")
	diagnose(t, 1, nil, "exposure:ok")

	// As in a container, the daemon cannot reach the switch.
	sh(t, "mount -o bind /proc/sys /proc/sys; mount -o remount,bind,ro /proc/sys")
	defer sh(t, "umount /proc/sys")
	start(t, 2, keyDir, fixedCell(1)...).await("a link", up)
	diagnose(t, 2, nil, "exposure:warn", "frames:ok")
	if ips := ipAddresses(t, 2); len(ips) > 0 {
		t.Errorf("wlan2 has the addresses %v", ips)
	}
}

// testTwins has two radios with one address, which the kernel hides from each other.
func testTwins(t *testing.T) {
	keyDir := newField(t)
	earshot(t, 1, 1, 1)
	sh(t, "ip link set wlan2 address %s", address(t, 1))
	for i := range 3 {
		start(t, i, keyDir, fixedCell(1)...)
	}
	for i := range 3 {
		diagnose(t, i, nil, "address:fail")
	}
}
