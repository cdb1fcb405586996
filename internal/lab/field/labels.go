package field

import (
	"image"
	"slices"

	"golang.org/x/text/width"
)

// Sizes in pixels. The page's font is not known here, so they are generous.
const (
	letterWidth = 9
	labelHeight = 18
	dotRadius   = 7
)

func boxAround(x, y, w, h int) image.Rectangle { return image.Rect(x-w/2, y-h/2, x+w/2, y+h/2) }

func textWidth(text string) (pixels int) {
	for _, r := range text {
		pixels += letterWidth
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			pixels += letterWidth
		}
	}
	return pixels
}

// placeLabels puts each name on the first side of its dot where it covers no other name, no dot and not the scale.
func (m *trackMap) placeLabels() (labels []mark) {
	dots, page := slices.Concat(m.APs, m.Nodes), image.Rect(0, 0, int(m.Width), int(m.Height))
	scaleWidth := max(int(m.Scale.Size), textWidth(m.Scale.Text))
	taken := []image.Rectangle{image.Rect(0, int(m.Scale.Y)-labelHeight-dotRadius, int(m.Scale.X)+scaleWidth, page.Max.Y)}
	for _, d := range dots {
		taken = append(taken, boxAround(int(d.X), int(d.Y), 2*dotRadius, 2*dotRadius))
	}
	for _, d := range dots {
		w := textWidth(d.Text)
		dx, dy := w/2+dotRadius+1, labelHeight/2+dotRadius+1
		for _, side := range []image.Point{{0, -dy}, {0, dy}, {dx, 0}, {-dx, 0}, {dx, -dy}, {-dx, -dy}, {dx, dy}, {-dx, dy}} {
			at := image.Pt(int(d.X), int(d.Y)).Add(side)
			if box := boxAround(at.X, at.Y, w, labelHeight); box.In(page) && !slices.ContainsFunc(taken, box.Overlaps) {
				taken, labels = append(taken, box), append(labels, mark{X: float64(at.X), Y: float64(at.Y), Text: d.Text})
				break
			}
		}
	}
	return labels
}
