package demo

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	pace = 2.0 // metres a second

	// How far, in seconds, the daemon may be from the truth. It reports once a
	// second, and asks a doubtful parent every few.
	predictionSlack = 2.0
	noticeSlack     = 6.0
)

func (d *Demo) gap() float64 { return d.camp.Position().Sub(d.courier.Position()).Len() }

func (d *Demo) walkAway(ctx context.Context) error {
	actual := (radio.Range - d.gap()) / pace
	d.say("camp heads east at %g m/s. From its GPS and courier's, GPSCE works out when their", pace)
	d.say("link will break, and so needs no stream of beacons to find out.")
	d.setOff = d.camp.Walk(d.camp.Position().Add(geo.Vec{East: pace * sceneLimit.Seconds()}), pace)
	d.cutOff = d.setOff.Add(time.Duration(actual * float64(time.Second)))

	// The first fixes of a walk could be jitter, so wait until the speed is known.
	s, err := d.camp.Await(ctx, func(s status.Status) bool {
		return !s.Connected || s.ExpiresIn != nil && s.GPS.Motion != nil && math.Abs(s.GPS.Motion.Speed-pace) < pace/20
	})
	if err != nil {
		return err
	}
	if !s.Connected || d.since(d.setOff) > actual/2 {
		return fmt.Errorf("camp had predicted nothing after %.1f s, of a link that lasts %.1f s", d.since(d.setOff), actual)
	}
	predicted, doubt := d.since(d.setOff)+*s.ExpiresIn, positionError(s)

	if err := d.followWalk(ctx); err != nil {
		return err
	}
	noticed := d.since(d.setOff)
	d.say("Predicted break: %.1f s. Actual break: %.1f s. camp gave up the route at %.1f s.", predicted, actual, noticed)
	if predicted > actual+predictionSlack || predicted < actual-doubt/pace-predictionSlack {
		return fmt.Errorf("the prediction was off by %.1f s, which %.0f m of GPS error does not explain", predicted-actual, doubt)
	}
	if noticed < actual-predictionSlack || noticed > actual+noticeSlack {
		return fmt.Errorf("the route was given up %.1f s from the break", noticed-actual)
	}
	d.say("GPSCE errs early by what the receivers may be wrong (up to %.0f m here), then keeps", doubt)
	d.say("the link for as long as it still answers.")
	return nil
}

// positionError returns the errors of a node's position and its parent's, added.
func positionError(s status.Status) float64 {
	metres := s.GPS.Motion.Error
	for _, n := range s.Neighbours {
		if n.Address == s.Via && n.Motion != nil {
			metres += n.Motion.Error
		}
	}
	return metres
}

// followWalk prints what camp believes every few seconds, until it is cut off.
func (d *Demo) followWalk(ctx context.Context) error {
	var printed time.Time
	_, err := d.camp.Await(ctx, func(s status.Status) bool {
		if s.Connected && time.Since(printed) < 5*time.Second {
			return false
		}
		printed = time.Now()
		belief := "cut off"
		if s.Connected && s.ExpiresIn != nil && *s.ExpiresIn > 0 {
			belief = fmt.Sprintf("route expires in %.1f s", *s.ExpiresIn)
		} else if s.Connected {
			belief = "route past its predicted end"
		}
		d.say("  %4.1f s   %.0f m from courier   %s", d.since(d.setOff), d.gap(), belief)
		return !s.Connected
	})
	return err
}
