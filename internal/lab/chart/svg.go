package chart

import (
	"bytes"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// phoneWidth is 328 CSS pixels: a screen of 360, less its margins.
const phoneWidth vg.Length = 246

// SVG returns the figure as one svg element.
func (f Figure) SVG() ([]byte, error) {
	width, height := f.size()
	element, err := svg(width, height, f.draw)
	return []byte(element), err
}

// Parts is a figure as separate svg elements. A page can wrap them to
// its width, where one picture would shrink until its text was too small.
type Parts struct {
	Keys   []string // a sample of each series' line. The page sets its label, in whatever font it has
	Panels []string
}

// Parts returns the figure in parts. Labels are escaped.
func (f Figure) Parts() (parts Parts, err error) {
	for _, s := range f.Series {
		key, err := svg(keyWidth, legendRow, func(c draw.Canvas) {
			s.Style.drawSample(c, vg.Point{Y: legendRow / 2})
		})
		if err != nil {
			return Parts{}, err
		}
		parts.Keys = append(parts.Keys, key)
	}
	for _, p := range f.Panels {
		panel, err := svg(phoneWidth, panelHeight, func(c draw.Canvas) {
			f.plot(p).Draw(draw.Crop(c, gap/4, -gap/4, gap/4, -gap/4))
		})
		if err != nil {
			return Parts{}, err
		}
		parts.Panels = append(parts.Panels, panel)
	}
	return parts, nil
}

func svg(width, height vg.Length, paint func(draw.Canvas)) (string, error) {
	canvas := vgsvg.New(width, height)
	paint(draw.New(canvas))
	var out bytes.Buffer
	if _, err := canvas.WriteTo(&out); err != nil {
		return "", err
	}
	return string(out.Bytes()[bytes.Index(out.Bytes(), []byte("<svg")):]), nil
}
