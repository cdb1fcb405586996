package demo

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const (
	plainText = "Content-Type: text/plain"
	strong    = "no-cache"
	anyAge    = "max-stale"
)

func (d *Demo) form(ctx context.Context) error {
	d.say("Each is a real process in its own network namespace. They exchange encrypted")
	d.say("Ethernet frames, with no IP, over a modelled %g Mbit/s radio that reaches %g m.\n", radio.BitRate/1e6, radio.Range)
	d.say("    base ----- ridge ----- bridge ----- courier ----- camp")
	d.say("    0 m        200 m       400 m        600 m         800 m\n")
	began := time.Now()
	for _, n := range d.mesh.Nodes() {
		if err := n.Start(ctx); err != nil {
			return err
		}
	}
	for hops, n := range d.mesh.Nodes() {
		if _, err := n.Await(ctx, testbed.Hops(hops)); err != nil {
			return err
		}
	}
	d.say("After %.1f s every node has a route to the gateway, which is at the base.", time.Since(began).Seconds())
	return nil
}

func (d *Demo) readFar(ctx context.Context) (err error) {
	d.file, err = findFile(ctx)
	if err != nil {
		return err
	}
	if err := d.base.Put(ctx, d.file.key, d.file.body); err != nil {
		return err
	}
	d.say("The base is given %s (%s). An application at camp asks", d.file.about, size(len(d.file.body)))
	d.say("its own node for it, over plain HTTP.")
	sent, err := d.readFile(ctx, "ap")
	if err != nil {
		return err
	}
	hops, err := lastReadHops(ctx, d.camp)
	if err != nil {
		return err
	}
	if hops != len(cast)-1 || sent <= len(d.file.body)/10 {
		return fmt.Errorf("the body is said to come from the base, but took %d hops, and the base sent %s", hops, size(sent))
	}
	d.say("It arrived byte for byte, over %d hops. The base sent %s, compressed where that pays.", hops, size(sent))

	sent, err = d.readFile(ctx, "local")
	if err != nil {
		return err
	}
	if sent > len(d.file.body)/10 {
		return fmt.Errorf("the body is said to be camp's own copy, yet the base sent %s", size(sent))
	}
	d.say("The second time it sent only %s: it signed a proof that camp's copy is current.", size(sent))
	return nil
}

// lastReadHops returns how far the body of n's latest read has come, by n's own record.
func lastReadHops(ctx context.Context, n *testbed.Node) (int, error) {
	var reads struct{ Recent []api.Read }
	if err := getJSON(ctx, n, "/reads", &reads); err != nil {
		return 0, err
	}
	if len(reads.Recent) == 0 {
		return 0, fmt.Errorf("%s has recorded no read", n.Name())
	}
	return reads.Recent[0].Hops, nil
}

// readFile has camp read the file, and returns the bytes that the base sent meanwhile.
func (d *Demo) readFile(ctx context.Context, source string) (sent int, err error) {
	d.mesh.Intercept(func(f testbed.Frame) []testbed.Frame {
		if f.From == d.base.Addr() {
			sent += len(f.Payload)
		}
		return []testbed.Frame{f}
	})
	a, err := d.read(ctx, d.camp, d.file.key, strong, d.file.body)
	d.mesh.Intercept(nil)
	if err == nil && a.Source() != source {
		err = fmt.Errorf("the body came from %q, not %q", a.Source(), source)
	}
	return sent, err
}

func (d *Demo) readCutOff(ctx context.Context) error {
	d.camp.Place(campsite)
	d.say("From here on the walks are skipped. camp is put down %.1f km from the base.", d.camp.Position().Len()/1000)
	if err := d.base.Put(ctx, ordersKey, []byte(newOrders), plainText); err != nil {
		return err
	}
	d.say("The orders change, and camp cannot know. A read that must be current is refused.")
	a, err := d.ask(ctx, d.camp, ordersKey, strong)
	if err != nil {
		return err
	}
	if a.Code != http.StatusGatewayTimeout {
		return fmt.Errorf("a strong read with no route gave %v, not 504", a)
	}
	d.say("A read that accepts an old copy gets one, and is told its age in seconds.")
	a, err = d.read(ctx, d.camp, ordersKey, anyAge, []byte(firstOrders))
	if err != nil {
		return err
	}
	if least := int64(d.since(d.cutOff) - a.Took.Seconds() - 1); a.Age() < least {
		return fmt.Errorf("the copy is said to be %d s old, but camp has been cut off for %d s", a.Age(), least)
	}
	return nil
}

// read shows a request that must give want.
func (d *Demo) read(ctx context.Context, n *testbed.Node, key, directive string, want []byte) (testbed.Answer, error) {
	a, err := d.ask(ctx, n, key, directive)
	if err == nil && (a.Code != http.StatusOK || !bytes.Equal(a.Body, want)) {
		err = fmt.Errorf("%s did not get the right %s: %v", n.Name(), key, a)
	}
	return a, err
}

// ask shows a request and its answer.
func (d *Demo) ask(ctx context.Context, n *testbed.Node, key, directive string) (testbed.Answer, error) {
	d.say("  %s> GET %s   Cache-Control: %s", n.Name(), testbed.ItemPath(key), directive)
	a, err := n.Get(ctx, key, "Cache-Control: "+directive)
	if err != nil {
		return a, err
	}
	took := milliseconds(a.Took)
	switch {
	case a.Code != http.StatusOK:
		d.say("  %d in %s: %q", a.Code, took, bytes.TrimSpace(a.Body))
	case key == ordersKey:
		d.say("  200 in %s, source %s, age %d: %q", took, a.Source(), a.Age(), a.Body)
	default:
		d.say("  200 in %s, source %s, age %d: %s", took, a.Source(), a.Age(), size(len(a.Body)))
	}
	return a, nil
}

func size(bytes int) string { return humanize.IBytes(uint64(bytes)) }

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.0f ms", d.Seconds()*1000) }
