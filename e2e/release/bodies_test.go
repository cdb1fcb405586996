package release

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// maxWhole is the size of the largest item that the release knows.
const maxWhole = 64 << 20

// The current build sends and keeps a large or compressible body as chunks. The release knows it only whole.
func TestBodiesInEveryMix(t *testing.T) {
	t.Parallel()
	for _, gateway := range builds {
		for _, relay := range builds {
			t.Run(fmt.Sprintf("%s gateway, %s relay", gateway, relay), func(t *testing.T) {
				t.Parallel()
				f := startFork(t, gateway, relay)
				for _, p := range f.pairs() {
					p.reader.read(f.give(p.holder, "near")...)
				}
				f.leaves[current].waitForChange(f.gateway)
				if gateway == current {
					f.readPastTheReleasedLimit()
				}
				f.gateway.wantAllUnderstood()
				held := f.shareOutOfCoverage()
				for _, p := range f.pairs() {
					p.holder.wantAllUnderstood()
				}
				f.swapBuilds(held)
			})
		}
	}
}

// fork is a gateway, a relay, and behind that a node of each build.
type fork struct {
	*mesh
	gateway, relay *host
	leaves         map[build]*host
	folder         string // a current gateway serves it under files/
}

func startFork(t *testing.T, gateway, relay build) fork {
	f := fork{mesh: newMesh(t), leaves: map[build]*host{}, folder: t.TempDir()}
	var flags []string
	if gateway == current {
		flags = []string{"--mount=files/=dir:" + f.folder}
	}
	f.gateway, f.relay = f.start(gateway, hop("gateway", 0), flags...), f.start(relay, hop("relay", 1))
	for i, b := range builds {
		f.leaves[b] = f.start(b, hop(fmt.Sprint("leaf", i), 2))
	}
	return f
}

type pair struct{ holder, reader *host }

// pairs has both mixes of the builds, and the relay's build with itself.
func (f fork) pairs() []pair {
	return []pair{
		{f.leaves[released], f.leaves[current]}, {f.leaves[current], f.leaves[released]},
		{f.relay, f.leaves[f.relay.build]},
	}
}

// give writes an item that compresses and one that does not, and has holder alone read them.
func (f fork) give(holder *host, name string) []item {
	f.t.Helper()
	prefix := holder.Name() + "/" + name
	text := item{key: prefix + "/text", contentType: "text/plain"}
	for line := range 2000 {
		text.body = fmt.Appendf(text.body, "line %d of %s\n", line, text.key)
	}
	items := f.gateway.putAll([]item{text, noise(prefix+"/noise", 500<<10)})
	holder.read(items...)
	return items
}

// shareOutOfCoverage stops the gateway, and wants each holder to supply its reader. It returns what the holders were given.
func (f fork) shareOutOfCoverage() map[*host][]item {
	f.t.Helper()
	held := map[*host][]item{}
	for _, p := range f.pairs() {
		held[p.holder] = f.give(p.holder, "far")
	}
	f.gateway.Stop()
	for _, p := range f.pairs() {
		for _, it := range held[p.holder] {
			p.reader.check(p.reader.answer(it.key, "Cache-Control: max-stale"), it)
		}
	}
	return held
}

// swapBuilds starts each build on the other's cache. The gateway must be stopped.
func (f fork) swapBuilds(held map[*host][]item) {
	f.t.Helper()
	upgraded, downgraded := f.leaves[released], f.leaves[current]
	upgraded.run(current)
	upgraded.holds(held[upgraded]...)
	for _, it := range held[upgraded] {
		from := len(it.body) / 2
		a := upgraded.Get(it.key, ownCopy, fmt.Sprintf("Range: bytes=%d-%d", from, from+9999))
		upgraded.checkRange(a, it.body[from:][:10000])
	}

	// The release drops what it does not know, and fetches it again.
	downgraded.run(released)
	f.gateway.run(f.gateway.build)
	downgraded.read(held[downgraded]...)
	downgraded.holds(held[downgraded]...)
}

func (h *host) checkRange(a testbed.Answer, want []byte) {
	h.t.Helper()
	if a.Code != http.StatusPartialContent || !bytes.Equal(a.Body, want) {
		h.t.Fatalf("%v: got %v; want 206 with the %d bytes of the range", h, a, len(want))
	}
}

// readPastTheReleasedLimit wants a range where every hop is current, and elsewhere a clear refusal.
func (f fork) readPastTheReleasedLimit() {
	f.t.Helper()
	path := filepath.Join(f.folder, "huge")
	must(f.t, os.WriteFile(path, nil, 0o600))
	must(f.t, os.Truncate(path, maxWhole+1))
	for _, leaf := range f.leaves {
		a := leaf.answer("files/huge", "Range: bytes=-100")
		if leaf.build == current && f.relay.build == current {
			leaf.checkRange(a, make([]byte, 100))
		} else if a.Code < http.StatusInternalServerError || !bytes.Contains(a.Body, []byte("larger than 64 MiB")) {
			f.t.Errorf("%v: got %v; want a refusal that names the limit", leaf, a)
		}
	}
}

// waitForChange wants a wait that has begun before a write to end with what was written.
func (h *host) waitForChange(gateway *host) {
	h.t.Helper()
	const key = "awaited"
	gateway.put(noise(key, 100))
	tag := h.answer(key).Header.Get("ETag")
	validations := func() uint64 { return h.status().Counters.Received["ack"].Frames }
	before := validations()

	var a testbed.Answer
	ctx, ended := bedtest.Context(h.t), make(chan error, 1)
	go func() {
		var err error
		a, err = h.Node.Node.Get(ctx, key, "If-None-Match: "+tag, "Prefer: wait=60")
		ended <- err
	}()
	bedtest.Eventually(h.t, "the wait to find its copy current", func() bool { return validations() > before })
	after := gateway.put(noise(key, 101))
	must(h.t, <-ended)
	h.check(a, after)
}
