package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestAPinnedItemStaysUntilItsSuccessorFits(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal), "--cache-size=8MiB")
	ap, node := b.ap, b.node
	old, next := noise(1, 2<<20), noise(2, 2<<20)
	ap.Put("maps/region", old)
	ap.Put("video", noise(3, 2500<<10))
	b.run(node, 0, "complete", "pin", "maps/")
	b.run(node, 0, "complete", "pin", "video")

	ap.Put("maps/region", next)
	b.run(node, 1, `the old version of "maps/region" is kept`, "pin", "maps/")
	sent := func() uint64 { return ap.Status().Counters.Sent["reply"].Bytes }
	before := sent()
	for range 3 {
		b.run(node, 1, "raise --cache-size", "pin", "maps/")
	}
	// The first try brought more than a megabyte, and the last of that may still have been on its way.
	if again := sent() - before; again > 1<<20 {
		t.Errorf("rounds that could not succeed cost %d bytes", again)
	}
	wantBody(t, node.Get("maps/region", ownCopy), old)

	b.run(node, 0, "", "unpin", "video")
	b.run(node, 0, "complete", "pin", "maps/")
	wantBody(t, node.Get("maps/region", ownCopy), next)
}

// rot changes one bit of a body in the cache of a node, which it restarts.
func rot(t *testing.T, n bedtest.Node, body []byte) {
	t.Helper()
	n.Stop()
	path := filepath.Join(n.StateDir(), "cache.db")
	file, err := os.ReadFile(path)
	must(t, err)
	sample := body[len(body)/2:][:16]
	if !bytes.Contains(file, sample) { // it straddles two pieces
		sample = body[len(body)/2+16:][:16]
	}
	damaged := bytes.ReplaceAll(file, sample, append([]byte{sample[0] ^ 1}, sample[1:]...))
	if bytes.Equal(damaged, file) {
		t.Fatal("the cache does not have the body")
	}
	must(t, os.WriteFile(path, damaged, 0o600))
	n.Start()
}

func TestACompletePinCanBeRead(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal))
	ap, node := b.ap, b.node
	large, small := noise(1, 3<<20), noise(2, 1000)
	ap.Put("p/large", large)
	ap.Put("p/small", small)
	b.run(node, 0, "complete", "pin", "p/")

	for key, body := range map[string][]byte{"p/large": large, "p/small": small} {
		rot(t, node, body)
		b.run(node, 0, "complete, 2 of 2 items", "pin", "p/")
		wantFrom(t, node.Get(key, ownCopy), body, fresh.Local)
	}
	ap.Stop()
	rot(t, node, large)
	b.run(node, 1, "1 of 2 items", "pin", "p/", "--patience=0s")
}

func TestRotInAPinIsMendedUnasked(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal))
	body := noise(1, 300<<10)
	b.ap.Put("p/map", body)
	b.run(b.node, 0, "complete", "pin", "p/")
	rot(t, b.node, body)
	b.node.Await(func(s status.Status) bool { return s.Counters.Drops["damaged"] > 0 })
	b.node.Await(pinIs(status.PinComplete, 1))
	wantFrom(t, b.node.Get("p/map", ownCopy), body, fresh.Local)
}

func TestConfirmingACopyWritesNothing(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 1)
	ap, node := nodes[0], nodes[1]
	ap.Put("item", v1)
	wantCurrent(t, node, "item", v1)
	node.Stop() // so that all is on the disk
	node.Start()
	node.Await(runFor(node.Await(ready(1)), 2))

	path := filepath.Join(node.StateDir(), "cache.db")
	before, err := os.ReadFile(path)
	must(t, err)
	enough := runFor(node.Status(), 3)
	node.Await(func(s status.Status) bool {
		wantFrom(t, wantCurrent(t, node, "item", v1), v1, fresh.Local)
		return enough(s)
	})
	after, err := os.ReadFile(path)
	must(t, err)
	if !bytes.Equal(before, after) {
		t.Error("strong reads of an unchanged copy changed the cache's file")
	}
}
