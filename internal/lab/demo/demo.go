// Package demo shows a newcomer what the mesh does, on real daemons. It checks each thing that
// it says against what happened. It runs them on a testbed.
package demo

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// sceneLimit ends a scene that hangs.
const sceneLimit = time.Minute

// The nodes start in a line to the east, each in range of the next alone.
var (
	radio = medium.Config{Range: 250, BitRate: 11e6}

	lineEnd  = geo.Vec{East: 800}
	post     = geo.Vec{East: 600} // the courier's place in the line
	campsite = geo.Vec{East: 2500}

	cast = []testbed.Spec{
		{Name: "base", AP: true, GPS: testbed.Fixed, Flags: []string{"--writable=photos/{name}/"}},
		{Name: "ridge", At: geo.Vec{East: 200}},
		{Name: "bridge", At: geo.Vec{East: 400}},
		{Name: "courier", At: post},
		{Name: "camp", At: lineEnd, Flags: []string{"--site=app/", "--site-listen=" + siteAddress}},
	}
)

// Demo is the mesh that the story is told on.
type Demo struct {
	out  io.Writer
	mesh *testbed.Mesh

	base, courier, camp *testbed.Node
	operator            *client.Client // of the base, with its token

	// What one scene leaves for a later one.
	file   file
	photo  photo
	setOff clock.Time // when camp began its walk
	cutOff clock.Time // when that took it out of range
}

// New lays out the mesh. The story goes to out.
func New(programs testbed.Programs, out io.Writer) (*Demo, error) {
	mesh, err := testbed.New(testbed.Config{Programs: programs, Radio: radio, Seed: 1})
	if err != nil {
		return nil, err
	}
	for _, spec := range cast {
		spec.Flags = append([]string{"--name=" + spec.Name}, spec.Flags...)
		if _, err := mesh.Add(spec); err != nil {
			mesh.Close()
			return nil, err
		}
	}
	nodes := mesh.Nodes()
	operator, err := client.New(nodes[0].URL(), mesh.Token())
	if err != nil {
		mesh.Close()
		return nil, err
	}
	return &Demo{out: out, mesh: mesh, base: nodes[0], courier: nodes[3], camp: nodes[4], operator: operator}, nil
}

// Close takes the mesh down.
func (d *Demo) Close() error {
	d.operator.Close()
	return d.mesh.Close()
}

// Run tells the story. It stops with an error at the first claim that is untrue.
func (d *Demo) Run(ctx context.Context) error {
	began := time.Now()
	for i, scene := range []struct {
		title string
		play  func(context.Context) error
	}{
		{"Five daemons find each other", d.form},
		{"A file is read over four hops", d.readFar},
		{"The base approves its devices, and gives them orders", d.enrol},
		{"A node walks out of range, and sees it coming", d.walkAway},
		{"Cut off, it does not pass an old copy for a current one", d.readCutOff},
		{"A courier brings the orders to the camp", d.bringOrders},
		{"A photo comes back", d.bringPhoto},
		{"The base sees it all", d.review},
	} {
		fmt.Fprintf(d.out, "\n%d. %s\n", i+1, scene.title)
		ctx, cancel := context.WithTimeout(ctx, sceneLimit)
		err := scene.play(ctx)
		cancel()
		if err != nil {
			return fmt.Errorf("scene %d did not go as told: %w", i+1, err)
		}
	}
	fmt.Fprintf(d.out, "\nAll of that was checked as it happened, in %.0f s.\n", time.Since(began).Seconds())
	return nil
}

// PrintLogs writes the end of each daemon's log to w.
func (d *Demo) PrintLogs(w io.Writer) {
	for _, n := range d.mesh.Nodes() {
		fmt.Fprintf(w, "\nThe log of %s ends:\n%s\n", n.Name(), testbed.Tail(n.Log(), 10))
	}
}

func (d *Demo) say(format string, args ...any) { fmt.Fprintf(d.out, "   "+format+"\n", args...) }

// since returns the seconds that have passed since t.
func (d *Demo) since(t clock.Time) float64 { return d.mesh.Now().Sub(t).Seconds() }

// until asks until the answer is yes or an error. what names it, in case ctx ends first.
func until(ctx context.Context, what string, holds func() (bool, error)) error {
	for {
		done, err := holds()
		if err != nil {
			return fmt.Errorf("waiting for %s: %w", what, err)
		}
		if done {
			return nil
		}
		select {
		case <-time.After(testbed.PollInterval):
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		}
	}
}
