package medium

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/meshcache/meshcache/internal/lab/mobility"
)

const (
	// ns-2's WaveLAN decodes to 250 m and senses to 550 m.
	senseFactor = 2.2
	// An ideal medium empties its queues at once, so only a runaway fills this.
	idealQueue = 1 << 14
)

// Config describes the radios, which are all alike. Range, BasicRate, Retries
// and Queue take their values from Defaults when they are zero.
type Config struct {
	Range      float64 // metres within which a frame can be decoded
	SenseRange float64 // metres within which it is sensed and interferes; 0 means 2.2 × Range

	// BitRate is for unicast, in bit/s. Above 11 Mbit/s the timings are OFDM's.
	// 0 makes the medium ideal: range and loss, but no airtime or contention.
	BitRate   float64
	BasicRate float64 // for broadcasts and DSSS acks, in bit/s; held to BitRate at most

	Loss float64 // chance that a receiver misses one attempt; unicast retries hide most of it
	Drop float64 // chance that a frame which got through is discarded: the loss that software sees

	Retries int // attempts at a unicast frame, the first included
	Queue   int // frames that a station holds, the one being sent included

	Space mobility.Space // matters only if it is a torus
}

// Defaults returns 802.11b at 2 Mbit/s with a range of 250 m.
func Defaults() Config {
	return Config{Range: 250, BitRate: 2e6, BasicRate: 1e6, Retries: 7, Queue: 50}
}

// Validate names every setting that makes no sense. New expects none.
func (c Config) Validate() error {
	var errs []error
	check := func(name string, v, low, high float64, unit string) {
		if v != 0 && (math.IsNaN(v) || v < low || v > high) {
			errs = append(errs, fmt.Errorf("%s is %g: it must be from %g to %g%s", name, v, low, high, unit))
		}
	}
	check("range", c.Range, 1e-3, 1e6, " metres")
	check("sense range", c.SenseRange, c.filled().Range, 1e7, " metres")
	check("bit rate", c.BitRate, 1e3, 1e11, " bit/s")
	check("basic rate", c.BasicRate, 1e3, 1e11, " bit/s")
	check("loss", c.Loss, 0, 1, "")
	check("drop", c.Drop, 0, 1, "")
	check("retries", float64(c.Retries), 1, 255, " attempts")
	check("queue", float64(c.Queue), 1, 1e6, " frames")
	check("width", c.Space.Width, 0, 1e8, " metres")
	check("height", c.Space.Height, 0, 1e8, " metres")
	if c.Space.Torus && (c.Space.Width == 0 || c.Space.Height == 0) {
		errs = append(errs, errors.New("a torus needs a width and a height"))
	}
	return errors.Join(errs...)
}

func (c Config) ideal() bool { return c.BitRate == 0 }

func (c Config) filled() Config {
	d := Defaults()
	c.Range = cmp.Or(c.Range, d.Range)
	c.SenseRange = max(c.Range, cmp.Or(c.SenseRange, senseFactor*c.Range))
	c.BasicRate = min(c.BitRate, cmp.Or(c.BasicRate, d.BasicRate))
	c.Retries = cmp.Or(c.Retries, d.Retries)
	c.Queue = cmp.Or(c.Queue, d.Queue)
	if c.ideal() {
		c.SenseRange, c.Queue = c.Range, max(c.Queue, idealQueue)
	}
	return c
}
