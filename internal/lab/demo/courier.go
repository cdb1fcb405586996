package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/lab/samplemap"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

const photoKey = "photos/camp/valley.jpg"

// The courier's places on its way: in nobody's range, and at the camp. Any nearer, and it would count
// as one of camp's party, which keeps a single copy of a write: they lost their routes only seconds apart.
var (
	midway = geo.Vec{East: 1500}
	visit  = campsite.Add(geo.Vec{East: -100})
)

// photo is what camp writes while it is cut off.
type photo struct {
	body  []byte
	route string // of the write, in camp's outbox
}

// sendCourier takes the courier to the camp. It loses its route on the way, as one who walked would.
func (d *Demo) sendCourier(ctx context.Context) error {
	d.courier.Place(midway)
	_, err := d.courier.Await(ctx, testbed.CutOff)
	d.courier.Place(visit)
	return err
}

func (d *Demo) bringOrders(ctx context.Context) error {
	if err := awaitOrders(ctx, d.courier, newOrders); err != nil {
		return err
	}
	d.say("courier, still in the line, has the new orders by its pin. It goes to the camp.")
	if err := d.sendCourier(ctx); err != nil {
		return err
	}
	arrived := d.mesh.Now()
	if err := awaitOrders(ctx, d.camp, newOrders); err != nil {
		return err
	}
	s, err := d.camp.Await(ctx, func(s status.Status) bool {
		return len(s.Pins) == 1 && s.Pins[0].State == status.PinComplete && s.Pins[0].Via == d.courier.Name()
	})
	if err != nil {
		return err
	}
	if s.Connected {
		return fmt.Errorf("camp has a route by %s, so nothing needed carrying", s.ViaName)
	}
	d.say("After %.1f s, unasked and with no route, camp's pin is %s again, via %s.", d.since(arrived), s.Pins[0].State, s.Pins[0].Via)
	_, err = d.read(ctx, d.camp, ordersKey, anyAge, []byte(newOrders))
	return err
}

func (d *Demo) bringPhoto(ctx context.Context) error {
	if err := d.takePhoto(ctx); err != nil {
		return err
	}
	taken := d.mesh.Now()
	if err := until(ctx, "courier to take the photo", func() (bool, error) { return d.photoIs(ctx, status.WriteCarried) }); err != nil {
		return err
	}
	if _, err := d.courier.Await(ctx, carrying(1)); err != nil {
		return err
	}
	d.say("After %.1f s camp's outbox says %q: courier has a copy. It goes back to the line.", d.since(taken), status.WriteCarried)

	d.courier.Place(post)
	back := d.mesh.Now()
	var a testbed.Answer
	err := until(ctx, "the photo to reach the base", func() (_ bool, err error) {
		a, err = d.base.Get(ctx, photoKey)
		return a.Code != http.StatusNotFound, err
	})
	if err != nil {
		return err
	}
	writer := a.Header.Get(api.WriterHeader)
	if !bytes.Equal(a.Body, d.photo.body) || writer != d.camp.Name() {
		return fmt.Errorf("the base has not got camp's photo, but %v, written by %q", a, writer)
	}
	d.say("After %.1f s the base has the photo, byte for byte, and knows by its signature who wrote it.", d.since(back))
	d.say("  %s> GET %s", d.base.Name(), testbed.ItemPath(photoKey))
	d.say("  %d, %s: %s: %s", a.Code, api.WriterHeader, writer, size(len(a.Body)))
	if _, err := d.courier.Await(ctx, carrying(0)); err != nil {
		return err
	}
	d.say("courier gets the base's receipt, and drops its copy.")
	return nil
}

// carrying holds when a node has so many writes of others.
func carrying(writes int) testbed.Condition {
	return func(s status.Status) bool { return s.Outbox.Carrying == writes }
}

// takePhoto has camp write a picture, which must go no further than its outbox.
func (d *Demo) takePhoto(ctx context.Context) error {
	d.photo.body = samplemap.Photo(campsite)
	d.say("An application at camp writes a picture of the valley (%s) to its own node.", size(len(d.photo.body)))
	d.say("  %s> PUT %s", d.camp.Name(), testbed.ItemPath(photoKey))
	a, err := d.camp.Do(ctx, http.MethodPut, testbed.ItemPath(photoKey), d.photo.body)
	if err != nil {
		return err
	}
	if a.Code != http.StatusAccepted {
		return fmt.Errorf("a write with no route gave %v, not 202", a)
	}
	d.photo.route = a.Header.Get("Location")
	d.say("  %d in %s, Location: %s", a.Code, milliseconds(a.Took), d.photo.route)
	return nil
}

// photoIs asks camp's outbox. A write that has ended in another state is an error.
func (d *Demo) photoIs(ctx context.Context, want status.WriteState) (bool, error) {
	var w status.Write
	if err := getJSON(ctx, d.camp, d.photo.route, &w); err != nil {
		return false, err
	}
	if w.State != want && w.State.Finished() {
		return false, fmt.Errorf("the photo is %s: %s", w.State, w.Problem)
	}
	return w.State == want, nil
}

// awaitOrders waits until n holds some orders, without making it fetch them.
func awaitOrders(ctx context.Context, n *testbed.Node, orders string) error {
	return until(ctx, n.Name()+" to get the orders", func() (bool, error) {
		a, err := n.Get(ctx, ordersKey, "Cache-Control: only-if-cached, "+anyAge)
		return a.Code == http.StatusOK && string(a.Body) == orders, err
	})
}

func getJSON(ctx context.Context, n *testbed.Node, route string, into any) error {
	a, err := n.Do(ctx, http.MethodGet, route, nil)
	if err != nil {
		return err
	}
	if a.Code != http.StatusOK {
		return fmt.Errorf("%s: GET %s: %v", n.Name(), route, a)
	}
	return json.Unmarshal(a.Body, into)
}
