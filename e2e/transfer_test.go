package e2e

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

func TestBodySizes(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 2)
	for _, size := range []int{0, 1, wire.PieceLen, wire.PieceLen + 1, item.MaxWhole} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			ap, reader := nodes[0].In(t), nodes[2].In(t)
			key, body := fmt.Sprint("size/", size), noise(1, size)
			ap.Put(key, body)
			wantFrom(t, reader.Get(key), body, fresh.AP)
			wantFrom(t, reader.Get(key, noCache), body, fresh.Local)
		})
	}
}

// The longest key and type make a proof that does not fit in one frame.
func TestOddKeys(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, ideal, 3)
	contentType := "text/" + strings.Repeat("x", item.MaxType-len("text/"))
	for _, key := range []string{"tiles/12/2148/1440.png", "a//b/../c", "météo 天気 100%", strings.Repeat("k", item.MaxKey)} {
		nodes[0].Put(key, []byte(key), "Content-Type: "+contentType)
		a := nodes[3].Get(key)
		wantBody(t, a, []byte(key))
		if got := a.Header.Get("Content-Type"); got != contentType {
			t.Errorf("the type of %q is %q", key, got)
		}
	}
}

func TestRelayServesOnlyACurrentCopy(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, wifi, 3)
	ap, relay, reader := nodes[0], nodes[2], nodes[3]
	old, current := noise(1, 100<<10), noise(2, 100<<10)
	ap.Put("map", old)
	wantFrom(t, relay.Get("map"), old, fresh.AP)

	before := ap.Status().Counters.Sent["reply"]
	wantFrom(t, reader.Get("map"), old, fresh.Peer)
	if after := ap.Status().Counters.Sent["reply"]; before.Frames == 0 || after != before {
		t.Errorf("the AP had sent %+v of bodies, and after the peer's answer %+v", before, after)
	}

	ap.Put("map", current)
	wantFrom(t, reader.Get("map", noCache), current, fresh.AP)
}

func TestTwentyPercentLossOnEveryHop(t *testing.T) {
	t.Parallel()
	lossy := wifi
	lossy.Drop = 0.2
	_, nodes := chain(t, lossy, 3)
	ap, reader := nodes[0], nodes[3]
	for i := range 20 {
		body := noise(byte(i), 10<<10)
		ap.Put("forecast", body)
		wantBody(t, reader.Get("forecast", noCache), body)
	}
	body := noise(0, 1<<20)
	ap.Put("map", body)
	wantBody(t, reader.Get("map"), body)
}

func TestConcurrentReads(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, wifi, 3)
	const tiles = 20
	tile := func(i int) (string, []byte) { return fmt.Sprint("tile/", i), noise(byte(i), 15<<10) }
	for i := range tiles {
		nodes[0].Put(tile(i))
	}
	// Every node asks for every tile twice, all at once.
	answers := make([]testbed.Answer, 2*tiles*len(nodes))
	var readers errgroup.Group
	ctx := bedtest.Context(t)
	for i := range answers {
		readers.Go(func() (err error) {
			key, _ := tile(i % tiles)
			answers[i], err = nodes[i/(2*tiles)].Node.Get(ctx, key)
			return err
		})
	}
	must(t, readers.Wait())
	for i, a := range answers {
		_, body := tile(i % tiles)
		wantBody(t, a, body)
	}
}

func TestTransferResumesOnANewRoute(t *testing.T) {
	t.Parallel()
	d := newDiamond(t, wifi)
	body := noise(1, 2<<20)
	d.ap.Put("map", body)

	answer := startRead(t, d.reader, "map")
	d.reader.Await(received(len(body) / 2))
	used, spare := d.carrier()
	used.Kill()
	wantBody(t, answer(), body)

	// Half had arrived, so starting over would send all of it through the spare.
	carried := int(spare.Status().Counters.Sent["reply"].Bytes)
	if carried == 0 || carried > len(body)*3/4 {
		t.Errorf("the spare relay carried %d bytes of a body of %d", carried, len(body))
	}
}

func TestItemReplacedDuringItsTransfer(t *testing.T) {
	t.Parallel()
	_, nodes := chain(t, wifi, 1)
	ap, reader := nodes[0], nodes[1]
	old, current := noise(1, 2<<20), noise(2, 1000)
	ap.Put("map", old)

	answer := startRead(t, reader, "map")
	reader.Await(received(1))
	ap.Put("map", current)
	wantBody(t, reader.Get("map", noCache), current)

	// Both versions were current during the first read. A mixture never was.
	if a := answer(); len(a.Body) == len(old) {
		wantBody(t, a, old)
	} else {
		wantBody(t, a, current)
	}
	wantBody(t, reader.Get("map", ownCopy), current)
}
