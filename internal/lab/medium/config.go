package medium

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/lab/mobility"
)

const (
	// ns-2's WaveLAN decodes to 250 m and senses to 550 m.
	senseFactor = 2.2
	// An ideal medium empties its queues at once, so only a runaway fills this.
	idealQueue = 1 << 14
	// The limits of ns-3's queue and of mac80211's, in frames.
	fadingQueue = 500
	codelQueue  = 8192
	// A guess at how long a bus takes to come round.
	defaultBatchWait = 2 * time.Millisecond
)

// Model is what decides whether a frame arrives.
type Model string

// The models.
const (
	Disc   Model = "disc"   // all frames within Range and none beyond, at one rate
	Fading Model = "fading" // path loss, fading and rate adaptation
)

// Standard is how the fading radio sends unicast.
type Standard string

// The standards.
const (
	G Standard = "802.11g" // one frame at a time, at 1 to 54 Mbit/s
	N Standard = "802.11n" // in aggregates with block acks, at 6.5 to 65 Mbit/s
)

// Discipline is how a station's queue is served.
type Discipline string

// The disciplines.
const (
	FIFO  Discipline = "fifo"  // one queue, which refuses frames when it is full
	CoDel Discipline = "codel" // a queue for each destination, which drops frames when delay persists
)

// Config describes the radios, which are all alike. A field that is zero takes
// its model's default, except for BitRate.
type Config struct {
	Model       Model       // Disc by default
	Standard    Standard    // of the fading radio; G by default
	Propagation Propagation // of the fading radio

	// Range is the metres within which the disc decodes a frame, and what daemons are
	// told under either model. The fading radio itself takes no notice of it.
	Range      float64
	SenseRange float64 // metres within which the disc senses a frame; 0 means 2.2 × Range

	// BitRate is for unicast on the disc, in bit/s. Above 11 Mbit/s the timings are OFDM's.
	// 0 makes the disc ideal: range and loss, but no airtime or contention.
	BitRate float64
	// BasicRate is for broadcasts, in bit/s. The disc also sends DSSS acks at it, and
	// holds it to BitRate at most. On the fading radio it is a rate of 802.11g.
	BasicRate float64

	Loss float64 // chance that a receiver misses one attempt; unicast retries hide most of it
	Drop float64 // chance that a frame which got through is discarded: the loss that software sees

	Retries    int        // attempts at a unicast frame, the first included; a retry chain may end sooner
	Queue      int        // frames that a station holds, the one being sent included
	Discipline Discipline // FIFO by default on the disc, and CoDel on the fading radio

	Aggregate int // the most frames in an aggregate of 802.11n; 64 by default

	// With a Batch over 1, a receiver's driver keeps frames until it has so many, or the
	// first has waited BatchWait, and then hands them all up at one instant.
	Batch     int
	BatchWait time.Duration // 2 ms by default

	Space mobility.Space // matters only if it is a torus
}

// Defaults returns a disc of 250 m, with 802.11b at 2 Mbit/s.
func Defaults() Config { return Config{Range: 250, BitRate: 2e6} }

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
	check("aggregate", float64(c.Aggregate), 1, blockAckWindow, " frames")
	check("batch", float64(c.Batch), 1, 1000, " frames")
	check("batch wait", c.BatchWait.Seconds(), 0, 1, " seconds")
	check("width", c.Space.Width, 0, 1e8, " metres")
	check("height", c.Space.Height, 0, 1e8, " metres")
	check("path-loss exponent", c.Propagation.Exponent, 2, 6, "")
	check("Nakagami m", c.Propagation.Nakagami, 0.5, 100, "")
	check("shadowing", c.Propagation.Shadowing, 0, 20, " dB")
	check("gain", c.Propagation.Gain, -60, 60, " dB")
	if !slices.Contains([]Model{"", Disc, Fading}, c.Model) {
		errs = append(errs, fmt.Errorf("the model is %q: it must be %s or %s", c.Model, Disc, Fading))
	}
	if !slices.Contains([]Standard{"", G, N}, c.Standard) {
		errs = append(errs, fmt.Errorf("the standard is %q: it must be %s or %s", c.Standard, G, N))
	}
	if c.Standard != "" && !c.fades() {
		errs = append(errs, errors.New(`a standard needs the radio model "fading"`))
	}
	if c.Aggregate != 0 && c.Standard != N {
		errs = append(errs, fmt.Errorf("an aggregate needs the standard %q", N))
	}
	if !slices.Contains([]Discipline{"", FIFO, CoDel}, c.Discipline) {
		errs = append(errs, fmt.Errorf("the queue discipline is %q: it must be %s or %s", c.Discipline, FIFO, CoDel))
	}
	if c.fades() && findGRate(c.filled().BasicRate) == nil {
		errs = append(errs, fmt.Errorf("basic rate is %g Mbit/s: the fading radio has only 1, 2, 5.5, 6, 9, 11, 12, 18, 24, 36, 48 and 54", c.BasicRate/1e6))
	}
	if !c.fades() && c.Propagation != (Propagation{}) {
		errs = append(errs, errors.New(`a path-loss exponent, Nakagami m, shadowing or gain needs the radio model "fading"`))
	}
	if c.Space.Torus && (c.Space.Width == 0 || c.Space.Height == 0) {
		errs = append(errs, errors.New("a torus needs a width and a height"))
	}
	return errors.Join(errs...)
}

func (c *Config) fades() bool { return c.Model == Fading }

func (c *Config) aggregates() bool { return c.fades() && c.Standard == N }

func (c *Config) ideal() bool { return c.BitRate == 0 && !c.fades() }

func (c Config) filled() Config {
	c.Model = cmp.Or(c.Model, Disc)
	c.Range = cmp.Or(c.Range, Defaults().Range)
	c.BasicRate = cmp.Or(c.BasicRate, 1e6)
	c.BatchWait = cmp.Or(c.BatchWait, defaultBatchWait)
	if c.fades() {
		c.Discipline = cmp.Or(c.Discipline, CoDel)
	}
	c.Discipline = cmp.Or(c.Discipline, FIFO)
	if c.Discipline == CoDel {
		c.Queue = cmp.Or(c.Queue, codelQueue)
	}
	if c.fades() {
		return c.filledFading()
	}
	return c.filledDisc()
}

func (c Config) filledDisc() Config {
	c.SenseRange = max(c.Range, cmp.Or(c.SenseRange, senseFactor*c.Range))
	c.BasicRate = min(c.BitRate, c.BasicRate)
	c.Retries = cmp.Or(c.Retries, 7)
	c.Queue = cmp.Or(c.Queue, 50)
	if c.ideal() {
		c.SenseRange, c.Queue = c.Range, max(c.Queue, idealQueue)
	}
	return c
}

func (c Config) filledFading() Config {
	c.Propagation.Exponent = cmp.Or(c.Propagation.Exponent, 3)
	c.Propagation.Nakagami = cmp.Or(c.Propagation.Nakagami, 1.5)
	c.SenseRange = c.Propagation.reach()
	c.Queue = cmp.Or(c.Queue, fadingQueue)
	c.Standard = cmp.Or(c.Standard, G)
	if c.aggregates() {
		c.BitRate, c.Retries = fastestHT.bits, cmp.Or(c.Retries, maxHTAttempts)
		c.Aggregate = cmp.Or(c.Aggregate, blockAckWindow)
		return c
	}
	c.BitRate, c.Retries = fastestG.bits, cmp.Or(c.Retries, maxAttempts)
	return c
}
