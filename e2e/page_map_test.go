package e2e

import (
	"fmt"
	"math"
	"regexp"
	"strconv"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/meshcache/meshcache/internal/lab/samplemap"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// mapView is where the sample map draws its first place, and the zoom that its tiles' size implies.
type mapView struct{ x, y, zoom float64 }

func (b browser) mapView() (v mapView) {
	b.t.Helper()
	_, err := fmt.Sscan(b.eval(`(() => {
		const place = document.querySelector('.place').style, tile = document.querySelector('#ground img');
		const zoom = Number(tile.src.split('/').at(-3)) + Math.log2(parseFloat(tile.style.width) / 256);
		return [parseFloat(place.left), parseFloat(place.top), zoom].join(' ');
	})()`), &v.x, &v.y, &v.zoom)
	must(b.t, err)
	return v
}

// moved returns the view after a zoom about a pixel, and then a pan.
func (v mapView) moved(levels, x, y, right, down float64) mapView {
	scale := math.Exp2(levels)
	return mapView{x + (v.x-x)*scale + right, y + (v.y-y)*scale + down, v.zoom + levels}
}

func (b browser) awaitView(after string, want mapView) {
	b.t.Helper()
	bedtest.Eventually(b.t, fmt.Sprintf("the map to be at %+v after %s", want, after), func() bool {
		got := b.mapView()
		return math.Hypot(got.x-want.x, got.y-want.y) < 3 && math.Abs(got.zoom-want.zoom) < 0.05
	})
}

// touch puts a finger at each x, along one row of pixels.
func (b browser) touch(kind input.DispatchTouchEventType, y float64, xs ...float64) {
	b.t.Helper()
	fingers := []*input.TouchPoint{}
	for i, x := range xs {
		fingers = append(fingers, &input.TouchPoint{X: x, Y: y, ID: new(float64(i))})
	}
	_, err := chromedp.Call(b.ctx, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: fingers})
	must(b.t, err)
}

// steerMap works each control of a map that is zoomed right in.
func (b browser) steerMap() {
	b.t.Helper()
	const width, height = 800, 600
	act(b, chromedp.EmulateViewport(width, height, chromedp.EmulateTouch))
	b.eval(`new Promise(requestAnimationFrame)`)
	v := b.mapView()

	act(b, chromedp.KeyEvent(kb.ArrowRight+kb.ArrowUp+"-"))
	v = v.moved(0, 0, 0, -80, 80).moved(-1, width/2, height/2, 0, 0)
	b.awaitView("keys", v)

	_, err := chromedp.Call(b.ctx, input.DispatchMouseEvent, input.DispatchMouseEventParams{
		Type: input.DispatchMouseEventTypeMouseWheel, X: 500, Y: 400, DeltaY: 120,
		DeltaX: 1, // the protocol wants one, and the library leaves out a zero
	})
	must(b.t, err)
	v = v.moved(-0.5, 500, 400, 0, 0)
	b.awaitView("the wheel", v)

	b.touch(input.DispatchTouchEventTypeTouchStart, 350, 250, 350)
	b.touch(input.DispatchTouchEventTypeTouchMove, 350, 200, 400)
	b.touch(input.DispatchTouchEventTypeTouchEnd, 0)
	v = v.moved(1, 300, 350, 0, 0)
	b.awaitView("a pinch", v)

	b.touch(input.DispatchTouchEventTypeTouchStart, 350, 300)
	b.touch(input.DispatchTouchEventTypeTouchMove, 310, 360)
	b.touch(input.DispatchTouchEventTypeTouchEnd, 0)
	v = v.moved(0, 0, 0, 60, -40)
	b.awaitView("a drag", v)

	act(b, chromedp.KeyEvent("++"))
	b.awaitView("keys that pass the last level", v.moved(0.5, width/2, height/2, 0, 0))
}

// loseAndRegainCoverage takes a map that is zoomed right in, and whose widest level the node has never held.
func (o outing) loseAndRegainCoverage(b browser) {
	o.t.Helper()
	b.want("", `document.getElementById('doubt').textContent`)
	o.node.Place(hop(5))
	b.await("#doubt", "Out of coverage")
	// A page that learnt of it only when its wait for a change ran out would show a minute or more.
	shown := b.eval(`document.getElementById('doubt').textContent`)
	seconds := regexp.MustCompile(`confirmed (\d+) s ago`).FindStringSubmatch(shown)
	if seconds == nil {
		o.t.Fatalf("the notice says %q", shown)
	}
	age, err := strconv.ParseInt(seconds[1], 10, 64)
	must(o.t, err)
	if held := o.node.Get(samplemap.NoticeKey, ownCopy).Age(); age < 1 || age > held || age >= 60 {
		o.t.Errorf("the notice first says %q, of a copy that is %d s old", shown, held)
	}

	const widest = "img[src*='/13/']"
	act(b, chromedp.KeyEvent("--"))
	bedtest.Eventually(o.t, "the tiles to fail", func() bool {
		return b.eval(`(all => all.length >= 4 && all.every(i => i.complete && !i.naturalWidth))([...document.querySelectorAll(%q)])`, widest) == "true"
	})
	b.look("map-cut-off")

	o.node.Place(hop(1))
	bedtest.Eventually(o.t, "the warning to go, and those tiles alone to be drawn", func() bool {
		return b.eval(`!document.getElementById('doubt').textContent && [...document.images].every(i => i.matches(%q) && i.naturalWidth)`, widest) == "true"
	})
	act(b, chromedp.KeyEvent("++"))
}
