package area

import (
	"math"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"
)

// grid is the tiles of an area at one zoom level. Its columns may wrap around the world.
type grid struct{ zoom, x, y, columns, rows int }

func (g grid) size() int64 { return int64(g.columns) * int64(g.rows) }

// grid projects the box by Web Mercator, which ends at 85.05 degrees.
func (a Area) grid(zoom int) grid {
	side := 1 << zoom
	tileAt := func(share float64) int { return int(min(max(share*float64(side), 0), float64(side-1))) }
	column := func(lon float64) int { return tileAt((lon + 180) / 360) }
	row := func(lat float64) int { return tileAt((1 - math.Asinh(math.Tan(lat*math.Pi/180))/math.Pi) / 2) }

	g := grid{zoom: zoom, x: column(a.BBox[0]), y: row(a.BBox[3])}
	g.columns, g.rows = column(a.BBox[2])-g.x+1, row(a.BBox[1])-g.y+1
	if a.BBox[0] > a.BBox[2] {
		g.columns = min(g.columns+side, side)
	}
	return g
}

func (a Area) count() (tiles int64) {
	for zoom := a.Zoom[0]; zoom <= a.Zoom[1]; zoom++ {
		tiles += a.grid(zoom).size()
	}
	return tiles
}

// Len returns the number of tiles.
func (a Area) Len() int { return int(a.count()) }

// Keys returns the key of each tile. The lowest zoom level is first, so that a pin which is cut
// short still shows the whole area.
func (a Area) Keys() []string {
	keys := make([]string, 0, a.Len())
	for zoom := a.Zoom[0]; zoom <= a.Zoom[1]; zoom++ {
		g, side := a.grid(zoom), 1<<zoom
		for column := range g.columns {
			inColumn := fill(fill(a.Template, "{z}", zoom), "{x}", (g.x+column)%side)
			for y := g.y; y < g.y+g.rows; y++ {
				keys = append(keys, fill(fill(inColumn, "{y}", y), "{-y}", side-1-y))
			}
		}
	}
	return keys
}

func fill(template, name string, n int) string {
	return strings.Replace(template, name, strconv.Itoa(n), 1)
}

// Stems returns, for each zoom level, the text that all its keys start with.
func (a Area) Stems() (stems []string) {
	for zoom := a.Zoom[0]; zoom <= a.Zoom[1]; zoom++ {
		stem, _, _ := strings.Cut(fill(a.Template, "{z}", zoom), "{")
		stems = append(stems, stem)
	}
	return stems
}

// Cover returns at most limit prefixes that between them start every key. They are the keys
// themselves if those are few enough, and otherwise the keys cut as little as will do.
func (a Area) Cover(limit int) []string {
	keys, longest := a.Keys(), 0
	slices.Sort(keys)
	for _, key := range keys {
		longest = max(longest, len(key))
	}
	cutTo := func(length int) (prefixes []string) {
		for _, key := range keys {
			prefix := key[:min(len(key), length)]
			if len(prefixes) == 0 || prefixes[len(prefixes)-1] != prefix {
				prefixes = append(prefixes, prefix)
			}
			if len(prefixes) > limit {
				break
			}
		}
		return prefixes
	}
	tooLong := sort.Search(longest+1, func(length int) bool { return len(cutTo(length)) > limit })
	return cutTo(tooLong - 1)
}

// Matcher returns a function that gives the zoom level of a key, and whether that is one of the tiles.
func (a Area) Matcher() func(key string) (zoom int, ok bool) {
	number := `(0|[1-9][0-9]{0,8})`
	pattern := regexp.MustCompile("^" + strings.NewReplacer(
		`\{z\}`, number, `\{x\}`, number, `\{y\}`, number, `\{-y\}`, number,
	).Replace(regexp.QuoteMeta(a.Template)) + "$")
	names := placeholder.FindAllString(a.Template, -1)
	var grids [MaxZoom + 1]grid
	for zoom := a.Zoom[0]; zoom <= a.Zoom[1]; zoom++ {
		grids[zoom] = a.grid(zoom)
	}

	return func(key string) (int, bool) {
		match := pattern.FindStringSubmatch(key)
		if match == nil {
			return 0, false
		}
		at := func(name string) int {
			n, _ := strconv.Atoi(match[1+slices.Index(names, name)]) // the pattern allows only numbers
			return n
		}
		zoom := at("{z}")
		if zoom > MaxZoom {
			return 0, false
		}
		g, side, x := grids[zoom], 1<<zoom, at("{x}")
		var y int
		if slices.Contains(names, "{y}") {
			y = at("{y}")
		} else {
			y = side - 1 - at("{-y}")
		}
		return zoom, x < side && (x-g.x+side)%side < g.columns && y >= g.y && y < g.y+g.rows
	}
}
