package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
)

func TestCacheSurvivesKill(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 1)
	ap, node := nodes[0], nodes[1]
	body := noise(1, 300<<10)
	ap.Put("map", body)
	wantFrom(t, node.Get("map"), body, fresh.AP)
	awaitAge(t, node, "map", 3) // the cache promises to be durable within a second

	node.Kill()
	node.Start()
	a := node.Get("map", ownCopy)
	wantFrom(t, a, body, fresh.Local)
	if a.Age() < 3 {
		t.Errorf("the restart made the copy younger: %v", a)
	}
	node.Await(testbed.Connected)
	wantFrom(t, wantCurrent(t, node, "map", body), body, fresh.Local)
}

func TestKillDuringATransferLeavesNoPartialCopy(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, wifi, 1)
	ap, node := nodes[0], nodes[1]
	body := noise(1, 2<<20)
	ap.Put("map", body)
	startRead(t, node, "map")
	node.Await(received(len(body) / 4))

	node.Kill()
	node.Start()
	wantRefusal(t, node.Get("map", ownCopy), fresh.NotCached)
	node.Await(testbed.Connected)
	wantCurrent(t, node, "map", body)
}

func TestKilledAPLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 1)
	ap, node := nodes[0], nodes[1]
	write := func(i int64) (string, []byte) { return fmt.Sprint("write/", i), noise(byte(i), int(i%7)*20_000+int(i)) }

	var next, acks atomic.Int64
	var acknowledged sync.Map
	ctx := bedtest.Context(t)
	for round := range int64(3) {
		var writers sync.WaitGroup
		for range 4 {
			writers.Go(func() {
				for {
					i := next.Add(1)
					if key, body := write(i); ap.Node.Put(ctx, key, body) != nil {
						return
					}
					acknowledged.Store(i, true)
					acks.Add(1)
				}
			})
		}
		target := acks.Load() + 20 + round
		bedtest.Eventually(t, "writes to be acknowledged", func() bool { return acks.Load() >= target })
		ap.Kill()
		writers.Wait()
		ap.Start()
	}

	for i := int64(1); i <= next.Load(); i++ {
		key, body := write(i)
		a := ap.Get(key)
		// A write that was cut short may be there or not, but never in part.
		if _, ok := acknowledged.Load(i); ok || a.Code != http.StatusNotFound {
			wantBody(t, a, body)
		}
	}
	ap.Put("afterwards", v1)
	node.Await(testbed.Connected)
	wantCurrent(t, node, "afterwards", v1)
}

func TestSIGTERMStopsCleanlyAndKeepsEverything(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, wifi, 1)
	ap, node := nodes[0], nodes[1]
	ap.Put("large", noise(1, 16<<20))
	ap.Put("item", v1)
	wantBody(t, node.Get("item"), v1)
	node.Stop() // at once: a clean stop must not need the second that durability may take
	node.Start()
	node.Await(testbed.Connected)
	wantFrom(t, wantCurrent(t, node, "item", v1), v1, fresh.Local)

	// An answer that has begun is cut short of its length.
	cut := make(chan error, 1)
	go func() {
		_, err := node.Node.Get(bedtest.Context(t), "large", noCache)
		cut <- err
	}()
	node.Await(received(1))
	node.Stop()
	if err := <-cut; !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("the read that was under way ended with %v", err)
	}

	ap.Stop()
	ap.Start()
	wantBody(t, ap.Get("item"), v1)
}

func TestDamagedCacheFile(t *testing.T) {
	t.Parallel()
	body := noise(1, 300<<10)
	for name, c := range map[string]struct {
		damage   func(file []byte) []byte
		setAside bool
	}{
		"truncated":   {func(file []byte) []byte { return file[:20_000] }, false},
		"overwritten": {func(file []byte) []byte { return noise(2, len(file)) }, true},
		"one bit of a body": {func(file []byte) []byte {
			sample := body[100_000:100_032]
			return bytes.ReplaceAll(file, sample, append([]byte{sample[0] ^ 1}, sample[1:]...))
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, nodes := chain(t, ideal, 1)
			ap, node := nodes[0], nodes[1]
			ap.Put("map", body)
			wantBody(t, node.Get("map"), body)
			node.Stop()
			path, file := largestFile(t, node.StateDir())
			damaged := c.damage(file)
			must(t, os.WriteFile(path, damaged, 0o600))

			node.Start()
			node.Await(ready(1))
			wantFrom(t, node.Get("map"), body, fresh.AP)
			wantFrom(t, node.Get("map"), body, fresh.Local)
			if c.setAside && !holdsFile(t, node.StateDir(), damaged) {
				t.Error("the damaged file was not kept")
			}
		})
	}
}

func TestAPRefusesToStartOnADamagedDatabase(t *testing.T) {
	t.Parallel()
	ap := startAP(bedtest.New(t, ideal))
	ap.Put("map", noise(1, 300<<10))
	ap.Stop()
	path, file := largestFile(t, ap.StateDir())
	must(t, os.WriteFile(path, file[:20_000], 0o600))

	err := ap.Node.Start(bedtest.Context(t))
	if err == nil || !bytes.Contains([]byte(testbed.Tail(ap.Log(), 3)), []byte(path)) {
		t.Errorf("want a failure that names %s; got %v", path, err)
	}
	if left, _ := os.ReadFile(path); !bytes.Equal(left, file[:20_000]) {
		t.Error("the AP changed its damaged database")
	}
	must(t, os.WriteFile(path, file, 0o600))
	ap.Start()
	wantBody(t, ap.Get("map"), noise(1, 300<<10))
}

// files returns the contents of the files under dir, by path.
func files(t *testing.T, dir string) map[string][]byte {
	t.Helper()
	all := map[string][]byte{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			all[path], err = os.ReadFile(path)
		}
		return err
	}))
	return all
}

func largestFile(t *testing.T, dir string) (path string, contents []byte) {
	for p, c := range files(t, dir) {
		if len(c) > len(contents) {
			path, contents = p, c
		}
	}
	return path, contents
}

func holdsFile(t *testing.T, dir string, contents []byte) bool {
	for _, c := range files(t, dir) {
		if bytes.Equal(c, contents) {
			return true
		}
	}
	return false
}
