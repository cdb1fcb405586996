package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/doze"
	"github.com/meshcache/meshcache/internal/host/radio"
	"github.com/meshcache/meshcache/internal/host/wifi"
)

// maxLateRejoins in a row show that the radio cannot doze. One may be the fault of a busy machine.
const maxLateRejoins = 3

// dozer switches the interface for the engine, and hides from it the changes of link that this causes.
type dozer struct {
	limit    time.Duration // --doze
	switches chan bool     // to on; the engine asks for no more than one of each ahead

	// Owned by the loop.
	asleep  bool        // from the engine's word until the link is up again
	waking  *time.Timer // from the raising of the interface until then
	link    radio.Link  // as it really is
	late    int         // rejoins in a row
	failure error       // which has ended dozing for this run
	problem string
}

// switchRadio leaves the interface up. It begins by raising it, in case the last run was killed in its sleep.
func (d *daemon) switchRadio(ctx context.Context) {
	_ = d.wifi.Wake() // whatever is wrong with the interface, the radio says so
	for on, stopping := true, ctx.Done(); ; {
		select {
		case <-stopping: // the requests under way may still need the mesh
			stopping = nil
			d.post(func() {
				d.doze.limit = 0
				d.handle(engine.Doze{})
			})
			continue
		case <-d.stopped:
			if on {
				return
			}
			if err := d.wifi.Wake(); err != nil {
				d.log.Warn("the interface is left down", "err", err)
			}
			return
		case on = <-d.doze.switches:
		}
		if on {
			err := d.wifi.Wake()
			d.post(func() { d.awaitRejoin(err) })
			continue
		}
		d.radio.Hush(true)
		if err := d.wifi.Sleep(); err != nil {
			d.post(func() { d.stopDozing(err) })
		}
	}
}

// The rest runs on the loop.

func (d *daemon) power(e engine.Power) {
	d.doze.asleep = true
	d.doze.switches <- e.On
}

// takeLink passes a change on, unless the radio sleeps.
func (d *daemon) takeLink(l radio.Link) {
	d.doze.link = l
	switch {
	case !d.doze.asleep:
		d.link = l
		d.tellLink()
	case l.Up && d.doze.waking != nil:
		d.endSleep(nil)
	}
}

func (d *daemon) awaitRejoin(err error) {
	if err != nil || d.doze.link.Up {
		d.endSleep(err)
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(doze.LongestRejoin, func() {
		d.post(func() {
			if d.doze.waking == timer {
				d.endSleep(fmt.Errorf("%s takes over %v to come back", d.cfg.Iface, doze.LongestRejoin))
			}
		})
	})
	d.doze.waking = timer
}

// endSleep takes why the link is not up in time, or nil.
func (d *daemon) endSleep(late error) {
	z := &d.doze
	if z.waking != nil {
		z.waking.Stop()
	}
	z.asleep, z.waking = false, nil
	d.radio.Hush(false)
	d.handle(engine.Awake{})
	d.takeLink(z.link)
	if late == nil {
		z.late = 0
		return
	}
	z.late++
	d.log.Warn("the radio has missed a waking", "err", late)
	if z.late == maxLateRejoins {
		d.stopDozing(late)
	}
}

func (d *daemon) stopDozing(why error) {
	d.doze.failure = why
	d.reviewDoze()
}

// reviewDoze lets the engine doze only on an interface that is known to be fit for it.
func (d *daemon) reviewDoze() {
	z := &d.doze
	if z.limit == 0 || !d.link.Up {
		return
	}
	why := errors.Join(z.failure, wifi.WhyNotDoze(d.air.Interface, d.cfg.Network()))
	if why == nil && !wifi.Capable(unix.CAP_NET_ADMIN) {
		why = errors.New("switching the interface needs CAP_NET_ADMIN")
	}
	if why == nil {
		z.problem = ""
		d.handle(engine.Doze{Limit: z.limit})
		return
	}
	if z.problem != why.Error() {
		z.problem = why.Error()
		d.log.Warn("this node does not doze", "problem", z.problem)
	}
	d.handle(engine.Doze{})
}
