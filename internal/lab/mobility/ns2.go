package mobility

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	maxMetres  = 1e8
	maxSeconds = 1e9
)

// An order is one line of an ns-2 movement file.
type order struct {
	line  int
	node  int
	at    clock.Time
	verb  string  // x_, y_, z_ or setdest
	to    geo.Vec // for x_ and y_, only that coordinate
	speed float64
}

// parseNS2 reads a movement file in ns-2's Tcl, and returns a track for each node
// in the order of their numbers.
func parseNS2(text string) ([]Track, error) {
	byNode := make([][]order, maxTracks)
	number, count := 0, 0
	for line := range strings.Lines(text) {
		number++
		o, err := parseOrder(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		if o.verb == "" {
			continue
		}
		count++
		if count > maxPoints {
			return nil, fmt.Errorf("line %d: %w", number, errTooManyPoints)
		}
		o.line = number
		byNode[o.node] = append(byNode[o.node], o)
	}
	var tracks []Track
	for _, orders := range byNode {
		if len(orders) == 0 {
			continue
		}
		track, err := follow(orders)
		if err != nil {
			return nil, err
		}
		tracks = append(tracks, track)
	}
	if len(tracks) == 0 {
		return nil, errors.New("no node is given a position")
	}
	return tracks, nil
}

// tclQuoting may be dropped, since a line holds one command and no strings.
var tclQuoting = strings.NewReplacer(`"`, " ", "{", " ", "}", " ", ";", " ", `\`, "")

// parseOrder returns an order with no verb for a line that moves nothing.
func parseOrder(line string) (order, error) {
	line, _, _ = strings.Cut(line, "#")
	if len(line) > maxLine {
		return order{}, fmt.Errorf("longer than the limit of %d bytes", maxLine)
	}
	words := strings.Fields(strings.ToLower(tclQuoting.Replace(line)))
	var o order
	var n numbers
	if len(words) > 3 && words[1] == "at" {
		o.at = clock.Time(seconds(n.parse("time", words[2], 0, maxSeconds)))
		words = words[3:]
	}
	// The setdest program also lists hop counts, for ns-2's all-knowing "god".
	if len(words) == 0 || words[0] == "$god_" || len(words) > 1 && words[1] == "god_" {
		return order{}, n.err
	}
	switch {
	case len(words) == 5 && words[1] == "setdest":
		o.verb = words[1]
		o.to = geo.Vec{East: n.metres(words[2]), North: n.metres(words[3])}
		o.speed = n.parse("speed", words[4], 0, maxMetres)
	case len(words) == 4 && words[1] == "set" && slices.Contains([]string{"x_", "y_", "z_"}, words[2]):
		v := n.metres(words[3])
		o.verb, o.to = words[2], geo.Vec{East: v, North: v}
	default:
		return o, fmt.Errorf(`want $node_(N) set X_ METRES, or $ns_ at TIME "$node_(N) setdest X Y SPEED"; found %.80q`, strings.TrimSpace(line))
	}
	name, index, _ := strings.Cut(words[0], "(")
	node, err := strconv.Atoi(strings.TrimSuffix(index, ")"))
	if !strings.HasPrefix(name, "$node") || err != nil || node < 0 || node >= maxTracks {
		return o, fmt.Errorf("%.40q is not one of $node_(0) to $node_(%d)", words[0], maxTracks-1)
	}
	o.node = node
	return o, n.err
}

// follow carries out one node's orders. Each cuts short the trip in progress.
func follow(orders []order) (Track, error) {
	var start geo.Vec
	var hasX, hasY bool
	var moves []order
	for _, o := range orders {
		switch {
		case o.verb == "z_":
		case o.verb == "x_" && o.at == 0:
			start.East, hasX = o.to.East, true
		case o.verb == "y_" && o.at == 0:
			start.North, hasY = o.to.North, true
		default:
			moves = append(moves, o)
		}
	}
	if !hasX || !hasY {
		return nil, fmt.Errorf("line %d: node %d needs both an X_ and a Y_ to start from", orders[0].line, orders[0].node)
	}
	slices.SortStableFunc(moves, func(a, b order) int { return cmp.Compare(a.at, b.at) })
	points := []Waypoint{{Pos: start}}
	for _, o := range moves {
		last := len(points) - 1
		here := Waypoint{o.at, points[last].Pos}
		if points[last].At > o.at {
			trip := between(points[last-1], points[last])
			here.Pos, points = trip.at(o.at), points[:last]
		}
		next := here
		switch {
		case o.verb == "x_":
			next.Pos.East = o.to.East
		case o.verb == "y_":
			next.Pos.North = o.to.North
		case o.speed > 0:
			next = Waypoint{o.at.Add(max(1, seconds(o.to.Sub(here.Pos).Len()/o.speed))), o.to}
		}
		points = append(points, here, next)
	}
	return Path(points), nil
}

// numbers parses several values and keeps the first error.
type numbers struct{ err error }

func (n *numbers) metres(s string) float64 { return n.parse("coordinate", s, -maxMetres, maxMetres) }

func (n *numbers) parse(name, s string, low, high float64) float64 {
	v, err := strconv.ParseFloat(strings.TrimSpace(s), 64)
	if err != nil || math.IsNaN(v) || v < low || v > high {
		n.err = cmp.Or(n.err, fmt.Errorf("%s %.40q is not a number from %g to %g", name, s, low, high))
		return 0
	}
	return v
}
