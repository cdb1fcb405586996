package record

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/gpsce"
	"github.com/meshcache/meshcache/internal/model/status"
)

func TestLinksOfAFullTableFitALine(t *testing.T) {
	const address = "02:00:00:00:00:01"
	if links := LinksOf(status.Status{Neighbours: []status.Neighbour{{Address: address}}}); links != nil {
		t.Errorf("a link with no cost is logged as %+v", links)
	}
	loss, rate := new(1.0/3000), new(54e6)
	neighbour := status.Neighbour{Address: address, Cost: new(12.003), Loss: loss, Rate: rate, Basis: "measured", RouteCost: new(100.5)}
	link := Link{address, 12003 * time.Millisecond, loss, rate, "measured", new(100500 * time.Millisecond)}
	s := status.Status{Cost: new(.004), Neighbours: slices.Repeat([]status.Neighbour{neighbour}, gpsce.MaxNeighbours)}

	line, err := appendLine(nil, Entry{Seq: 1, Links: LinksOf(s)})
	if err != nil || len(line) > maxLine {
		t.Fatalf("the line has %d bytes: %v", len(line), err)
	}
	want := &Links{new(4 * time.Millisecond), slices.Repeat([]Link{link}, gpsce.MaxNeighbours)}
	if got, _, ok := parse(line); !ok || !reflect.DeepEqual(got.Links, want) {
		t.Errorf("the links came back changed from %.300s", line)
	}
}
