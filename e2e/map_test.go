package e2e

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/samplemap"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

// newBootID is a wrapper under which each run of a daemon finds that the machine has rebooted.
var newBootID = []string{"unshare", "--mount", "sh", "-c",
	`id=/proc/sys/kernel/random; cat $id/uuid >"$0" && mount --bind "$0" $id/boot_id && exec "$@"`}

// outing is a gateway with some folders, and a node that serves what it holds out of coverage.
type outing struct {
	t        *testing.T
	ap, node bedtest.Node
}

func newOuting(t *testing.T, mounts map[string]string, nodeFlags ...string) outing {
	m, o := bedtest.New(t, ideal), outing{t: t}
	wrapper := append(newBootID, filepath.Join(t.TempDir(), "boot"))
	if out, err := exec.Command(wrapper[0], append(wrapper[1:], "true")...).CombinedOutput(); err != nil {
		testenv.Missing(t, fmt.Sprintf("cannot play a reboot: %v: %s", err, out))
	}
	var flags []string
	for prefix, dir := range mounts {
		flags = append(flags, "--mount="+prefix+"=dir:"+dir)
	}
	o.ap = m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed, Flags: flags})
	o.node = m.Start(testbed.Spec{
		Name: "node", At: hop(1), Flags: append(nodeFlags, "--offline=serve"), Wrapper: wrapper,
	})
	o.node.Await(ready(1))
	return o
}

func (o outing) pin(args ...string) {
	o.t.Helper()
	if out, err := toolCommand(o.t, append([]string{"--server", o.node.URL(), "pin"}, args...)...).CombinedOutput(); err != nil {
		o.t.Fatalf("pin %v: %v: %s", args, err, out)
	}
}

func (o outing) reboot() {
	o.t.Helper()
	o.node.Stop()
	o.node.Start()
}

// awaitImages waits until a screenful of images match selector, and wants them all to have been drawn.
func (b browser) awaitImages(selector string) {
	b.t.Helper()
	bedtest.Eventually(b.t, "the tiles to load", func() bool {
		return b.eval(`(all => all.length >= 4 && all.every(i => i.complete))([...document.querySelectorAll(%q)])`, selector) == "true"
	})
	b.want("", `[...document.querySelectorAll(%q)].filter(i => !i.naturalWidth).map(i => i.src)`, selector)
}

func TestAPinnedMapDrawsInADeadZone(t *testing.T) {
	t.Parallel()
	b, dir := newBrowser(t), t.TempDir()
	_, err := samplemap.Write(dir)
	must(t, err)
	o := newOuting(t, map[string]string{"app/": dir + "/app", "tiles/": dir + "/tiles"}, "--site=app/", "--site-listen=127.0.0.1:7430")
	site, err := o.node.Expose("127.0.0.1:7430")
	must(t, err)

	b.open(site)
	b.awaitImages("img")
	b.await("#notice", "There is none")
	for _, notice := range []string{"<b>Wait", "Storm by six: come down."} {
		o.ap.Put(samplemap.NoticeKey, []byte(notice))
		b.await("#notice", notice)
	}
	b.look("map")
	o.loseAndRegainCoverage(b)
	o.pin("app/")
	o.pin(samplemap.Template, "--bbox", samplemap.BBox, "--zoom", samplemap.Zoom)

	t.Log("out of coverage: tiles that were never shown, a reload, and a reboot")
	o.node.Place(hop(5))
	act(b, chromedp.Click("#out"))
	b.awaitImages("img[src*='/14/']")
	act(b, chromedp.Reload())
	b.awaitImages("img")
	o.reboot()
	act(b, chromedp.Reload())
	b.awaitImages("img")
	b.await("#notice", "Storm")
	b.await("#doubt", "may be old")

	o.ap.Put(samplemap.NoticeKey, []byte("Welcome back"))
	o.node.Place(hop(1))
	b.await("#notice", "Welcome back")
	b.steerMap()
}

func TestAptUpdatesFromAPinnedRepositoryInADeadZone(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("apt-get"); err != nil {
		testenv.Missing(t, "apt-get is not installed")
	}
	repository, root := t.TempDir(), t.TempDir()
	write := func(dir, name, text string) {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	const packages = "Package: compass\nVersion: 1.0\nArchitecture: all\nFilename: pool/compass.deb\nSize: 1\nDescription: points north\n"
	write(repository, "dists/field/main/binary-all/Packages", packages)
	write(repository, "dists/field/Release", fmt.Sprintf(
		"Suite: field\nDate: Sat, 01 Jan 2000 00:00:00 UTC\nArchitectures: all\nComponents: main\nSHA256:\n %s %d main/binary-all/Packages\n", item.Sum([]byte(packages)), len(packages)))
	o := newOuting(t, map[string]string{"debian/": repository})
	o.pin("debian/")
	o.node.Place(hop(5))
	cutOff(t, o.node)

	t.Log("the pin's listing shows what is absent, but only to a read that allows its age")
	wantCode(t, o.node.Get("debian/dists/field/InRelease"), http.StatusNotFound)
	wantRefusal(t, o.node.Get("debian/dists/field/InRelease", noCache), fresh.NoRoute)
	wantCode(t, o.node.Get("debian/mirror/InRelease"), http.StatusNotFound)

	// With its own Dir, apt reads and writes nothing of the machine's.
	write(root, "etc/apt/sources.list", "deb [trusted=yes arch=all] "+o.node.URL()+"/items/debian field main\n")
	write(root, "var/lib/dpkg/status", "")
	write(root, "apt.conf", fmt.Sprintf("Dir %q;\nAPT::Sandbox::User \"root\";\nAcquire::Retries 0;\nAcquire::http::Proxy \"DIRECT\";\n", root))
	apt := func(program string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(bedtest.Context(t), program, args...)
		cmd.Env = []string{"APT_CONFIG=" + filepath.Join(root, "apt.conf"), "PATH=" + os.Getenv("PATH")}
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%s %v: %v\n%s", program, args, err, out)
		}
		return string(out)
	}
	for range 2 {
		must(t, os.RemoveAll(filepath.Join(root, "var/lib/apt")))
		for _, dir := range []string{"etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial", "var/cache/apt/archives/partial"} {
			must(t, os.MkdirAll(filepath.Join(root, dir), 0o700))
		}
		apt("apt-get", "update", "--error-on=any")
		if out := apt("apt-cache", "show", "compass"); !strings.Contains(out, "points north") {
			t.Errorf("apt knows only this: %s", out)
		}
		o.reboot()
	}
	wantRefusal(t, o.node.Get("debian/dists/field/InRelease", "Cache-Control: max-stale=3600"), fresh.NoRoute)
}
