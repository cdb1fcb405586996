package release

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// schemeFlags returns the flags of a scheme whose intervals suit a test.
func schemeFlags(scheme string) []string {
	return []string{"--scheme=" + scheme, "--ir-interval=500ms", "--heartbeat=1s", "--short-ttl=1s", "--long-ttl=1s"}
}

// radioCase is traffic on a chain whose builds alternate, so that every frame crosses between them.
type radioCase struct {
	flags []string // of the gateway
	play  func(chain, *capture)
}

func TestEveryRadioMessageCrosses(t *testing.T) {
	t.Parallel()
	crossed := newCrossings()
	kinds := releasedList(t, "internal/wire/message.go", `(?m)^\tKind\w+: +\{(?:name: )?"(\w+)"`)
	t.Cleanup(func() { crossed.want(t, kinds) })

	for _, gateway := range builds {
		folder := t.TempDir()
		cases := map[string]radioCase{
			"longer route": {play: takeLongerRoute},
			"loss":         {play: readThroughLoss},
			"large pin":    {play: pinManyItems},
			"edited file":  {[]string{"--origin=dir:" + folder}, func(c chain, air *capture) { editDuringTransfer(c, air, folder) }},
			"lease":        {[]string{"--lease=200ms"}, func(c chain, _ *capture) { change(c.gateway, "item", c.reader) }},
		}
		for _, scheme := range releasedSchemes(t) {
			cases[scheme] = radioCase{schemeFlags(scheme), func(c chain, _ *capture) { runScheme(c, scheme) }}
		}
		for name, rc := range cases {
			t.Run(fmt.Sprintf("%s/%s gateway", name, gateway), func(t *testing.T) {
				t.Parallel()
				m := newMesh(t)
				air := startCapture(m)
				rc.play(startChain(m, gateway, gateway.other(), rc.flags...), air)
				for _, h := range m.hosts {
					h.wantAllUnderstood()
					crossed.add(h.build.other(), h.status().Counters.Received)
				}
				air.wantSameDecoding()
			})
		}
	}
}

func releasedSchemes(t *testing.T) []string {
	t.Helper()
	return releasedList(t, "docs/schemes.md", "(?m)^\\| \\[`([a-z-]+)`\\]")
}

func runScheme(c chain, scheme string) {
	nodes := []*host{c.relay, c.holder, c.reader}
	for _, n := range nodes {
		n.awaitScheme(scheme)
	}
	if scheme == "cci" {
		// Before any read, since a shared frame is counted under its last message.
		c.gateway.awaitReceived("register")
		c.reader.awaitReceived("registered")
	}
	change(c.gateway, "item", nodes...)

	before := c.gateway.put(noise("plain", 1000))
	c.holder.read(before)
	c.reader.check(c.reader.answer("plain"), before)
	after := c.gateway.put(noise("plain", 1001))
	c.reader.awaitChange(before, after)

	switch scheme {
	case "mts-uir":
		c.reader.awaitReceived("IR", "UIR")
	case "ex-attl":
		// An adaptive TTL starts at zero, so a copy is announced only once the item has aged.
		c.holder.await("receive announce", func(s status) bool {
			c.reader.read(after)
			return s.Counters.Received["announce"].Frames > 0
		})
	case "async":
		// After a restart the reader lists its copies, and these keys do not fit one frame.
		for _, letter := range []string{"a", "b"} {
			c.reader.read(c.gateway.put(noise(strings.Repeat(letter, 1000), 10)))
		}
		c.reader.run(c.reader.build)
		c.reader.awaitReceived("cache_update_reply")
		c.holder.awaitReceived("fragment")
	}
}

// takeLongerRoute needs a seq_request, since a longer route is not feasible under the old number.
func takeLongerRoute(c chain, _ *capture) {
	it := c.gateway.put(noise("item", 1000))
	c.holder.read(it)
	for _, hops := range []int{-1, 3} { // beside the gateway, and back
		c.reader.Place(hop("", hops).At)
		c.reader.read(it)
	}
	c.holder.awaitReceived("seq_request")
	c.reader.awaitReceived("seq_reply")
}

// readThroughLoss makes the links repair, and ask by probes what has arrived.
func readThroughLoss(c chain, _ *capture) {
	c.reader.read(item{key: "none", absent: true})
	c.bed.SetDrop(0.1)
	size := 30 << 10
	bedtest.Eventually(c.t, "a probe from each build", func() bool {
		size++
		c.reader.read(c.gateway.put(noise("item", size)))
		return c.relay.status().Counters.Received["probe"].Frames > 0 && c.holder.status().Counters.Received["probe"].Frames > 0
	})
	c.bed.SetDrop(0)
}

// pinManyItems fills a cache past what rides on a beacon, so that holdings get frames of their own.
func pinManyItems(c chain, _ *capture) {
	items := c.gateway.putAll(tiles(90))
	c.reader.awaitScheme("onetrip")
	c.reader.pinTiles(len(items))
	c.reader.holds(items...)
	c.holder.awaitReceived("holdings")
}

// editDuringTransfer changes a file as its first piece leaves, so that the rest is gone.
func editDuringTransfer(c chain, air *capture, folder string) {
	path, after := filepath.Join(folder, "file"), noise("file", 100)
	after.contentType = "" // the file's name decides
	must(c.t, os.WriteFile(path, noise("file", 2<<20).body, 0o600))
	var edit sync.Once
	air.watch(func(f testbed.Frame) {
		if len(f.Payload) > 1400 {
			edit.Do(func() {
				if err := os.WriteFile(path, after.body, 0o600); err != nil {
					c.t.Error(err)
				}
			})
		}
	})
	c.reader.read(after)
	c.relay.awaitReceived("gone")
}
