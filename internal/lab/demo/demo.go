// Package demo shows a newcomer what the mesh does, on real daemons. It checks each thing that
// it says against what happened. It runs them on a testbed.
package demo

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/lab/samplemap"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// sceneLimit ends a scene that hangs.
const sceneLimit = time.Minute

// The nodes stand in a line to the east, each in range of the next alone.
var (
	radio = medium.Config{Range: 250, BitRate: 11e6}
	cast  = []testbed.Spec{
		{Name: "gateway", AP: true, GPS: testbed.Fixed},
		{Name: "ridge", At: geo.Vec{East: 200}},
		{Name: "bridge", At: geo.Vec{East: 400}},
		{Name: "camp", At: geo.Vec{East: 600}},
		{Name: "walker", At: geo.Vec{East: 800}, Flags: []string{"--site=app/", "--site-listen=" + siteAddress}},
	}
)

// Demo is the mesh that the story is told on.
type Demo struct {
	out  io.Writer
	mesh *testbed.Mesh
	file file

	gateway, camp, walker *testbed.Node
	setOff                clock.Time // when walker began its latest walk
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
	return &Demo{out: out, mesh: mesh, gateway: nodes[0], camp: nodes[3], walker: nodes[4]}, nil
}

// Close takes the mesh down.
func (d *Demo) Close() error { return d.mesh.Close() }

// Run tells the story. It stops with an error at the first claim that is untrue.
func (d *Demo) Run(ctx context.Context) error {
	began := time.Now()
	for i, scene := range []struct {
		title string
		play  func(context.Context) error
	}{
		{"Five daemons find each other", d.form},
		{"A real file is read three hops away", d.readFar},
		{"A neighbour serves the same file", d.readNear},
		{"An update is seen at once", d.update},
		{"A node walks out of range, and sees it coming", d.walkAway},
		{"Cut off, it does not pass an old copy for a current one", d.readCutOff},
		{"It returns", d.walkBack},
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

// invite says how to reach the mesh from the host.
func (d *Demo) invite(site string) {
	fmt.Fprint(d.out, "\nThe mesh stays up until Ctrl-C. Open this map in a browser. It comes from the gateway\n")
	fmt.Fprint(d.out, "to walker, four hops out, and its notice follows the gateway's as that changes:\n\n")
	d.say("map      %s/", site)
	fmt.Fprint(d.out, "\nEach daemon has a status page:\n\n")
	for _, n := range d.mesh.Nodes() {
		d.say("%-8s %s/   radio: %s   log: %s", n.Name(), n.URL(), n.Addr(), n.LogFile())
	}
	fmt.Fprint(d.out, "\nTry these in another terminal:\n\n")
	d.say("curl -i %s%s", d.walker.URL(), testbed.ItemPath(forecastKey))
	d.say("curl -X PUT -H 'Authorization: Bearer %s' -H 'Content-Type: text/plain' -d 'Snow by dusk.' %s%s",
		d.mesh.Token(), d.gateway.URL(), testbed.ItemPath(samplemap.NoticeKey))
	d.say("curl %s/status", d.walker.URL())
}

func (d *Demo) say(format string, args ...any) { fmt.Fprintf(d.out, "   "+format+"\n", args...) }
