package demo

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

const (
	forecastKey = "forecast.txt"
	plainText   = "Content-Type: text/plain"
	strong      = "no-cache"

	morning = "Clear all day."
	noon    = "Cloud from the west."
	evening = "Storm by six: come down."
)

func (d *Demo) form(ctx context.Context) error {
	d.say("Each is a real process in its own network namespace. They exchange encrypted")
	d.say("Ethernet frames, with no IP, over a modelled %g Mbit/s radio that reaches %g m.\n", radio.BitRate/1e6, radio.Range)
	d.say("    gateway ----- ridge ----- bridge ----- camp ----- walker")
	d.say("      0 m         200 m       400 m        600 m      800 m\n")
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
	d.say("After %.1f s every node has a route to the gateway; walker's has 4 hops.", time.Since(began).Seconds())
	return nil
}

func (d *Demo) readFar(ctx context.Context) (err error) {
	d.file, err = findFile(ctx)
	if err != nil {
		return err
	}
	if err := d.gateway.Put(ctx, d.file.key, d.file.body); err != nil {
		return err
	}
	d.say("The gateway is given %s (%s). An application at camp asks", d.file.about, size(len(d.file.body)))
	d.say("its own node for it, over plain HTTP.")
	sent, err := d.readFile(ctx, d.camp, "ap")
	if err != nil {
		return err
	}
	if sent <= len(d.file.body)/10 {
		return fmt.Errorf("the body is said to come from the gateway, which sent only %s", size(sent))
	}
	d.say("It arrived byte for byte. The gateway's radio sent %s, compressed where that pays.", size(sent))
	return nil
}

func (d *Demo) readNear(ctx context.Context) error {
	d.say("Now walker wants it. Its request passes camp, which has kept a copy.")
	sent, err := d.readFile(ctx, d.walker, "peer")
	if err != nil {
		return err
	}
	if sent > len(d.file.body)/10 {
		return fmt.Errorf("the body is said to come from a peer, yet the gateway sent %s", size(sent))
	}
	d.say("The gateway sent only %s: it signed a proof that camp's copy is current.", size(sent))
	return nil
}

// readFile has n read the file, and returns the bytes that the gateway sent meanwhile.
func (d *Demo) readFile(ctx context.Context, n *testbed.Node, source string) (sent int, err error) {
	d.mesh.Intercept(func(f testbed.Frame) []testbed.Frame {
		if f.From == d.gateway.Addr() {
			sent += len(f.Payload)
		}
		return []testbed.Frame{f}
	})
	a, err := d.read(ctx, n, d.file.key, strong, d.file.body)
	d.mesh.Intercept(nil)
	if err == nil && a.Source() != source {
		err = fmt.Errorf("the body came from %q, not %q", a.Source(), source)
	}
	return sent, err
}

func (d *Demo) update(ctx context.Context) error {
	for _, step := range []struct{ line, forecast string }{
		{"The gateway publishes a forecast, and walker reads it.", morning},
		{"The gateway replaces it, and walker reads again straight away.", noon},
	} {
		d.say("%s", step.line)
		if err := d.gateway.Put(ctx, forecastKey, []byte(step.forecast), plainText); err != nil {
			return err
		}
		if _, err := d.read(ctx, d.walker, forecastKey, strong, []byte(step.forecast)); err != nil {
			return err
		}
	}
	return nil
}

func (d *Demo) readCutOff(ctx context.Context) error {
	if err := d.gateway.Put(ctx, forecastKey, []byte(evening), plainText); err != nil {
		return err
	}
	d.say("The forecast changes again, and walker cannot know. A strong read is refused.")
	a, err := d.ask(ctx, d.walker, forecastKey, strong)
	if err != nil {
		return err
	}
	if a.Code != http.StatusGatewayTimeout {
		return fmt.Errorf("a strong read with no route gave %v, not 504", a)
	}
	d.say("A read that accepts an old copy gets one, and is told its age in seconds.")
	a, err = d.read(ctx, d.walker, forecastKey, "max-stale", []byte(noon))
	if err != nil {
		return err
	}
	if least := int64(d.mesh.Now().Sub(d.setOff).Seconds() - a.Took.Seconds() - 1); a.Age() < least {
		return fmt.Errorf("the copy is said to be %d s old, but walker set off with it %d s ago", a.Age(), least)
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
	took := fmt.Sprintf("%.0f ms", a.Took.Seconds()*1000)
	switch {
	case a.Code != http.StatusOK:
		d.say("  %d in %s: %q", a.Code, took, bytes.TrimSpace(a.Body))
	case key == forecastKey:
		d.say("  200 in %s, source %s, age %d: %q", took, a.Source(), a.Age(), a.Body)
	default:
		d.say("  200 in %s, source %s, age %d: %s", took, a.Source(), a.Age(), size(len(a.Body)))
	}
	return a, nil
}

func size(bytes int) string { return humanize.IBytes(uint64(bytes)) }
