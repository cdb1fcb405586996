// Package area names the XYZ map tiles of a bounding box. It touches nothing outside itself.
package area

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	// MaxZoom is where a tile is about two metres wide.
	MaxZoom = 24
	// MaxTiles bounds an area.
	MaxTiles = 1 << 16
)

// Area is the tiles that touch a box, at a range of zoom levels.
type Area struct {
	Template string     // a key with {z}, {x}, and {y} or {-y}
	BBox     [4]float64 // west, south, east and north, in degrees; west exceeds east across the 180th meridian
	Zoom     [2]int     // the first and the last
}

// Parse reads a box as W,S,E,N, and zoom levels as 12 or 10-14.
func Parse(template, bbox, zoom string) (Area, error) {
	a := Area{Template: template}
	edges := strings.Split(bbox, ",")
	badBox := fmt.Errorf("the box %.80q is not four numbers W,S,E,N, such as 7.95,46.52,8.05,46.58", bbox)
	if len(edges) != len(a.BBox) {
		return a, badBox
	}
	for i, edge := range edges {
		degrees, err := strconv.ParseFloat(strings.TrimSpace(edge), 64)
		if err != nil {
			return a, badBox
		}
		a.BBox[i] = degrees
	}
	first, last, isRange := strings.Cut(zoom, "-")
	if !isRange {
		last = first
	}
	for i, text := range []string{first, last} {
		level, err := strconv.Atoi(strings.TrimSpace(text))
		if err != nil {
			return a, fmt.Errorf("the zoom %.80q is neither a level, such as 12, nor a range, such as 10-14", zoom)
		}
		a.Zoom[i] = level
	}
	return a, a.Check()
}

// BBoxText returns the box as Parse takes it.
func (a Area) BBoxText() string {
	edges := make([]string, len(a.BBox))
	for i, degrees := range a.BBox {
		edges[i] = strconv.FormatFloat(degrees, 'f', -1, 64)
	}
	return strings.Join(edges, ",")
}

// ZoomText returns the zoom levels as Parse takes them.
func (a Area) ZoomText() string {
	if a.Zoom[0] == a.Zoom[1] {
		return strconv.Itoa(a.Zoom[0])
	}
	return fmt.Sprintf("%d-%d", a.Zoom[0], a.Zoom[1])
}

// Check says why a cannot be pinned, or returns nil. The other methods need an area that passes.
func (a Area) Check() error {
	if err := checkTemplate(a.Template); err != nil {
		return err
	}
	west, south, east, north := a.BBox[0], a.BBox[1], a.BBox[2], a.BBox[3]
	within := func(degrees, limit float64) bool { return math.Abs(degrees) <= limit } // which NaN is not
	switch {
	case !within(west, 180) || !within(east, 180) || !within(south, 90) || !within(north, 90):
		return errors.New("the box must be W,S,E,N in degrees: longitudes within 180 of zero, and latitudes within 90")
	case south > north:
		return errors.New("the box's south lies north of its north; the order is W,S,E,N")
	case a.Zoom[0] < 0 || a.Zoom[0] > a.Zoom[1] || a.Zoom[1] > MaxZoom:
		return fmt.Errorf("zoom levels go from 0 to %d, the lower first", MaxZoom)
	}
	count := a.count()
	switch {
	case count <= MaxTiles:
		return nil
	case west > east:
		return fmt.Errorf("the area has %d tiles, and the limit is %d; its west lies east of its east, so it crosses the 180th meridian", count, MaxTiles)
	}
	return fmt.Errorf("the area has %d tiles, and the limit is %d; each zoom level less saves three quarters", count, MaxTiles)
}

var (
	placeholder = regexp.MustCompile(`\{[^{}]*\}`)
	runTogether = regexp.MustCompile(`\}[0-9]*\{`)
)

func checkTemplate(template string) error {
	if err := item.CheckPrefix(template); err != nil {
		return err
	}
	if strings.HasPrefix(template, "http://") || strings.HasPrefix(template, "https://") {
		return errors.New("the template is a key, such as tiles/{z}/{x}/{y}.png, and not a URL: the gateway names the server")
	}
	uses := map[string]int{}
	for _, name := range placeholder.FindAllString(template, -1) {
		if name != "{z}" && name != "{x}" && name != "{y}" && name != "{-y}" {
			return fmt.Errorf("the template has %q; there are only {z}, {x}, {y} and {-y}", name)
		}
		uses[name]++
	}
	switch {
	case uses["{z}"] != 1 || uses["{x}"] != 1 || uses["{y}"]+uses["{-y}"] != 1:
		return errors.New("the template needs {z}, {x} and {y} once each, as in tiles/{z}/{x}/{y}.png")
	case runTogether.MatchString(template):
		return errors.New("the template needs a separator between its numbers, or two tiles could share a key")
	}
	return nil
}

// Of returns the area of a pin, or the zero Area if it pins a prefix.
func Of(p status.Pin) Area {
	if p.Area == nil {
		return Area{}
	}
	return Area{p.Prefix, p.Area.BBox, p.Area.Zoom}
}
