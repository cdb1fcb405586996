package scenario

import (
	"errors"
	"fmt"
	"strings"

	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/model/item"
)

// Lists arrive as they are typed after --set: commas part the elements, and
// semicolons the inner lists.

func split(text, separators string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(separators, r) })
}

func pair(text string) (a, b float64, ok bool) {
	parts := split(text, ", ")
	if len(parts) != 2 {
		return 0, 0, false
	}
	a, errA := metres(-maxMetres)(parts[0])
	b, errB := metres(-maxMetres)(parts[1])
	return a, b, errA == nil && errB == nil
}

func places(text string) ([]geo.Vec, error) {
	var all []geo.Vec
	for i, place := range split(text, ";") {
		east, north, ok := pair(place)
		if !ok {
			return nil, fmt.Errorf("place %d is not two numbers, the metres east and north", i+1)
		}
		all = append(all, geo.Vec{East: east, North: north})
	}
	return all, nil
}

func latLon(text string) (*geo.Point, error) {
	lat, lon, ok := pair(text)
	if p := (geo.Point{Lat: lat, Lon: lon}); ok && p.Valid() {
		return &p, nil
	}
	return nil, errors.New("want a latitude and a longitude in degrees")
}

func latLons(text string) (all []geo.Point, _ error) {
	for i, place := range split(text, ";") {
		p, err := latLon(place)
		if err != nil {
			return nil, fmt.Errorf("position %d: %w", i+1, err)
		}
		all = append(all, *p)
	}
	return all, nil
}

func paths(text string) ([]string, error) { return split(text, ","), nil }

func prefix(text string) (string, error) { return text, item.CheckKey(text + fmt.Sprint(maxItems)) }

func classes(text string) ([]Class, error) {
	var all []Class
	for _, class := range split(text, ";") {
		start, count, _ := strings.Cut(class, ",")
		n, err := whole(1, maxItems)(count)
		if err != nil {
			return nil, errors.New(`want pairs of a prefix and a number of items, such as [["short/", 150]]`)
		}
		if _, err := prefix(start); err != nil {
			return nil, err
		}
		all = append(all, Class{start, n})
	}
	return all, nil
}

func tiles(most int) func(string) (Tiles, error) {
	return func(text string) (Tiles, error) {
		across, down, _ := strings.Cut(normal(text), "x")
		columns, errColumns := whole(1, most)(across)
		rows, errRows := whole(1, most)(down)
		if errColumns != nil || errRows != nil || columns > most/rows {
			return Tiles{}, fmt.Errorf(`want columns and rows, such as "5x4", of at most %d tiles`, most)
		}
		return Tiles{columns, rows}, nil
	}
}

func batch(text string) (least, most int, err error) {
	from, to, isRange := strings.Cut(strings.Replace(text, ",", "-", 1), "-")
	if !isRange {
		to = from
	}
	least, err = whole(1, maxItems)(from)
	if err == nil {
		most, err = whole(least, maxItems)(to)
	}
	if err != nil {
		return 0, 0, errors.New(`want a number of items, or a rising range such as "5-15"`)
	}
	return least, most, nil
}
