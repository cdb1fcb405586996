package samplemap

import (
	"bytes"
	"image"
	"image/color"
	"image/jpeg"
	"math"

	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	photoWidth, photoHeight = 800, 500 // pixels
	focalLength             = 600      // pixels
	tripod                  = 60       // metres above the ground
	sight                   = 7000     // metres at which the haze hides all
)

var sky = color.RGBA{R: 196, G: 218, B: 240, A: 255}

// Photo returns a JPEG of the valley, looking west from a place so many metres from its middle.
func Photo(from geo.Vec) []byte {
	img := image.NewRGBA(image.Rect(0, 0, photoWidth, photoHeight))
	eye := height(from) + tripod
	for column := range photoWidth {
		// Near ground hides far ground, so a column is filled from its foot, by a ray that goes outward.
		row, aside := photoHeight-1, float64(column-photoWidth/2)/focalLength
		for far := 50.0; far < sight; far *= 1.01 {
			p := from.Add(geo.Vec{East: -far, North: far * aside})
			here := height(p)
			for top := photoHeight/2 - (here-eye)/far*focalLength; row >= 0 && float64(row) > top; row-- {
				img.SetRGBA(column, row, hazy(groundColour(p, here), far/sight))
			}
		}
		for ; row >= 0; row-- {
			img.SetRGBA(column, row, sky)
		}
	}
	var out bytes.Buffer
	_ = jpeg.Encode(&out, img, &jpeg.Options{Quality: 90}) // a buffer takes any valid image
	return out.Bytes()
}

func groundColour(p geo.Vec, here float64) color.RGBA {
	const step = 4 // metres
	east, south := height(p.Add(geo.Vec{East: step})), height(p.Add(geo.Vec{North: -step}))
	return palette[paint(p, step, here, east, south)].(color.RGBA)
}

func hazy(c color.RGBA, haze float64) color.RGBA {
	mix := func(ground, air uint8) uint8 { return uint8(math.Round(float64(ground)*(1-haze) + float64(air)*haze)) }
	return color.RGBA{R: mix(c.R, sky.R), G: mix(c.G, sky.G), B: mix(c.B, sky.B), A: 255}
}
