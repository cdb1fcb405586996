package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestAnAreaGoesIntoADeadZone(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal), "--offline=serve", "--cache-size=1MiB")
	valley, err := area.Parse("tiles/{z}/{x}/{y}.png", "7.95,46.52,8.05,46.58", "10-14")
	must(t, err)
	keys, dir := valley.Keys(), t.TempDir()
	for _, key := range keys[1:] {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, key)), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, key), []byte(key), 0o600))
	}
	b.run(b.ap, 0, "", "put", "tiles", filepath.Join(dir, "tiles"), "--jobs=32")
	pin := []string{"pin", valley.Template, "--bbox", valley.BBoxText(), "--zoom", valley.ZoomText()}
	b.run(b.node, 0, "complete", pin...)

	b.ap.Put(keys[7], v2)
	before := b.node.Status().Counters.Sent["request"].Frames
	b.run(b.node, 0, "complete", pin...)
	if requests := b.node.Status().Counters.Sent["request"].Frames - before; requests > uint64(len(keys)/4) {
		t.Errorf("one change among %d tiles took %d requests", len(keys), requests)
	}
	for key, body := range b.publish("video/", 6, 300<<10) {
		wantBody(t, b.node.Get(key), body)
	}

	b.ap.Stop()
	b.node.Stop()
	b.node.Start()
	b.node.Await(pinIs(status.PinComplete, len(keys)-1))
	wantFrom(t, b.node.Get(keys[7]), v2, fresh.Local)
	wantFrom(t, b.node.Get(keys[1], "Cache-Control: max-age=0"), []byte(keys[1]), fresh.Local)
	wantRefusal(t, b.node.Get(keys[1], noCache), fresh.NoRoute)
}
