// Package ns3 joins a testbed's nodes by ns-3's 802.11g or 802.11n, a radio model that
// owes nothing to ours. It also has the layouts that are measured on it.
package ns3

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"sync"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Air is a running ns-3. Its hosts are numbered as they were given to Start.
// Its methods are safe for concurrent use.
type Air struct {
	cmd *exec.Cmd
	log bytes.Buffer // read it only after Close
	end sync.Once

	mu      sync.Mutex
	orders  io.Writer
	answers *json.Decoder
}

// Totals count what all radios have done since the start.
type Totals struct {
	Seconds    float64 `json:"seconds"`
	Airtime    float64 `json:"airtime_ms"` // of every frame, retry and ack
	Frames     int     `json:"frames"`     // that the nodes gave to their radios
	Retries    int     `json:"retries"`
	RetryDrops int     `json:"retry_drops"` // frames given up after the last retry
	QueueDrops int     `json:"queue_drops"` // frames that a queue had no room for, or held too long
	Aggregated int     `json:"aggregated"`  // attempts at frames that went with others
	Requests   int     `json:"requests"`    // for block acks
	Stalls     int     `json:"stalls"`      // reorder buffers that gave up waiting for a frame

	// How far ns-3 was behind the real clock, over the frames since the last Totals.
	LagMedian float64 `json:"lag_median_ms"`
	LagP99    float64 `json:"lag_p99_ms"`
}

// Since returns what has happened since the previous Totals.
func (t Totals) Since(previous Totals) Totals {
	t.Seconds -= previous.Seconds
	t.Airtime -= previous.Airtime
	t.Frames -= previous.Frames
	t.Retries -= previous.Retries
	t.RetryDrops -= previous.RetryDrops
	t.QueueDrops -= previous.QueueDrops
	t.Aggregated -= previous.Aggregated
	t.Requests -= previous.Requests
	t.Stalls -= previous.Stalls
	return t
}

// Start starts 802.11g.
func Start(program string, nodes []*testbed.Node, seed uint64) (*Air, error) {
	return G.Start(program, nodes, seed)
}

// Start gives each unplugged node a radio, at the place where it stands. The
// program comes from Toolchain.Build, and the seed draws fading and backoff.
func (r Radio) Start(program string, nodes []*testbed.Node, seed uint64) (*Air, error) {
	if len(nodes) == 0 {
		return nil, errors.New("ns-3 needs at least one node")
	}
	flags := []string{fmt.Sprint("--hosts=", len(nodes)), fmt.Sprint("--radio=", r), fmt.Sprint("--RngRun=", seed)}
	a := &Air{cmd: exec.Command(program, flags...)}
	a.cmd.Stderr = &a.log
	for _, n := range nodes {
		tap, err := n.ExternalTAP()
		if err != nil {
			return nil, err
		}
		defer tap.Close() // ns-3 has its own copy
		a.cmd.ExtraFiles = append(a.cmd.ExtraFiles, tap)
	}
	orders, err := a.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	answers, err := a.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := nodes[0].Spawn(a.cmd); err != nil {
		return nil, fmt.Errorf("start ns-3: %w", err)
	}
	a.orders, a.answers = orders, json.NewDecoder(answers)
	for i, n := range nodes {
		if err := a.Move(i, n.Position(), geo.Vec{}); err != nil {
			return nil, err
		}
	}
	return a, nil
}

// Move puts a host at pos, with a velocity in metres a second. It tells no GPS.
func (a *Air) Move(host int, pos, velocity geo.Vec) error {
	_, err := a.ask(fmt.Sprintf("move %d %f %f %f %f", host, pos.East, pos.North, velocity.East, velocity.North))
	return err
}

// Attenuate sets the loss between two hosts, beyond what their distance causes.
func (a *Air) Attenuate(host, other int, decibels float64) error {
	_, err := a.ask(fmt.Sprintf("attenuate %d %d %f", host, other, decibels))
	return err
}

// Totals returns the counts so far.
func (a *Air) Totals() (Totals, error) { return a.ask("totals") }

// ask closes the air if it fails.
func (a *Air) ask(order string) (Totals, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var answer Totals
	_, err := fmt.Fprintln(a.orders, order)
	if err == nil {
		err = a.answers.Decode(&answer)
	}
	if err != nil {
		a.Close()
		log := testbed.Tail(a.log.String(), 5)
		return answer, fmt.Errorf("ns-3 did not answer (%w; %v); its log ends:\n%s", err, a.cmd.ProcessState, log)
	}
	return answer, nil
}

// Close ends ns-3, and with it the nodes' interfaces.
func (a *Air) Close() {
	a.end.Do(func() {
		_ = a.cmd.Process.Kill() // fails only if it has ended
		_ = a.cmd.Wait()
	})
}
