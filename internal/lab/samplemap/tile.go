package samplemap

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
	"math"

	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	tileSize = 256 // pixels
	shades   = 24  // of each cover, from shadow to sun
	rockLine = 2130
)

// cover is what a pixel shows.
type cover uint8

const (
	meadow cover = iota
	wood
	rock
	contour
	water
	footpath
)

var palette = newPalette()

func newPalette() (p color.Palette) {
	for _, c := range [][3]float64{
		meadow: {236, 238, 212}, wood: {190, 218, 172}, rock: {240, 237, 232}, contour: {196, 172, 134}, water: {104, 170, 222}, footpath: {200, 70, 56},
	} {
		for shade := range shades {
			light := 0.74 + 0.32*float64(shade)/shades
			p = append(p, color.RGBA{R: uint8(c[0] * light), G: uint8(c[1] * light), B: uint8(c[2] * light), A: 255})
		}
	}
	return p
}

// tile is a square of the Web Mercator grid.
type tile struct{ zoom, x, y int }

// at returns where a pixel lies, in metres from the centre.
func (t tile) at(column, row int) geo.Vec {
	world := float64(int(tileSize) << t.zoom)
	x, y := float64(t.x*tileSize+column)/world, float64(t.y*tileSize+row)/world
	return centre.To(geo.Point{Lat: math.Atan(math.Sinh(math.Pi*(1-2*y))) * 180 / math.Pi, Lon: 360*x - 180})
}

func (t tile) png() []byte {
	// Each pixel is compared with those to its east and south, so there is one more of each.
	var places [tileSize + 1]geo.Vec
	for i := range places {
		places[i] = t.at(i, i)
	}
	place := func(column, row int) geo.Vec { return geo.Vec{East: places[column].East, North: places[row].North} }
	heights := new([tileSize + 1][tileSize + 1]float64)
	for row := range heights {
		for column := range heights[row] {
			heights[row][column] = height(place(column, row))
		}
	}
	metres := places[1].East - places[0].East // across a pixel
	img := image.NewPaletted(image.Rect(0, 0, tileSize, tileSize), palette)
	for row := range tileSize {
		for column := range tileSize {
			here, east, south := heights[row][column], heights[row][column+1], heights[row+1][column]
			img.SetColorIndex(column, row, paint(place(column, row), metres, here, east, south))
		}
	}
	var out bytes.Buffer
	_ = png.Encode(&out, img) // a buffer takes any valid image
	return out.Bytes()
}

// paint returns an index into the palette. It takes the heights of a pixel that is so many metres
// wide, and of its two neighbours.
func paint(p geo.Vec, metres, here, east, south float64) uint8 {
	sun := (east + south - 2*here) / metres // from the north-west
	shade := min(max(int(shades*(0.62+0.42*sun)), 0), shades-1)
	return uint8(int(coverAt(p, metres, here, east, south))*shades + shade)
}

func coverAt(p geo.Vec, metres, here, east, south float64) cover {
	interval := 25 * math.Ceil(metres/4)
	level := func(h float64) float64 { return math.Floor(h / interval) }
	switch {
	case math.Abs(p.North-pathAt(p.East)) < 1.1*metres && math.Mod(math.Abs(p.East)/metres, 11) < 7:
		return footpath
	case math.Abs(p.North-riverAt(p.East)) < 6+metres:
		return water
	case level(here) != level(east) || level(here) != level(south):
		return contour
	case here > rockLine:
		return rock
	case isWooded(p, here):
		return wood
	}
	return meadow
}
