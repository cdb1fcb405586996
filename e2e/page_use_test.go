package e2e

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/origin/web/nginxtest"
)

// press works a control as the keyboard would. A click aimed at its place can miss, since the panels above grow each second.
func (b browser) press(selector string) {
	b.t.Helper()
	b.await(selector, "")
	b.eval(`(e => (e.focus(), e.click()))(document.querySelector(%q))`, selector)
}

func TestAFolderIsPinnedFromThePageAndReadOutOfReach(t *testing.T) {
	t.Parallel()
	m, b := bedtest.New(t, ideal), newBrowser(t)
	ap, node := startAP(m), m.Start(testbed.Spec{Name: "node", At: hop(1)})
	node.Await(ready(1))
	for i := range 250 {
		ap.Put(fmt.Sprintf("many/%03d/a", i), v1)
	}
	ap.Put("orders/<b>day.txt", v1, "Content-Type: text/plain")

	t.Log("a new folder starts at its top, has the focus, and is in the history")
	b.open(node.URL() + "/#browse=many/")
	b.await("#browse a", "099/")
	b.eval(`document.getElementById('browse').scrollTop = 500`)
	act(b, chromedp.SendKeys("input#start", "0\r"))
	bedtest.Eventually(t, "the search", func() bool {
		return b.eval(`location.hash + document.getElementById('browse').scrollTop`) == "#browse=many%2F00"
	})
	b.press(`#browse-path [data-prefix=""]`)
	b.await("#browse a", "orders/")
	b.press(`#browse [data-prefix="orders/"]`)
	b.await("#browse a", "day.txt")
	b.want("browse", `document.activeElement.id`)
	b.eval(`history.back()`)
	b.await("#browse a", "many/")
	b.eval(`history.forward()`)
	b.await("#browse a", "day.txt")

	b.await("#pin", "Keep")
	b.press("button#pin")
	b.await("#pins .good", "complete")
	b.want("0", `document.querySelectorAll('#pins .warn').length`)
	b.look("pinned")

	t.Log("out of reach")
	b.eval(`location.hash = 'browse=many/'`)
	b.await("#browse-more", "More")
	node.Place(hop(5))
	cutOff(t, node)
	b.press("button#browse-more")
	b.await("#browse-note", "Cannot list")
	b.await("#browse-more", "More")
	b.await("#pins small", "ago, via ")
	b.want("0", `document.querySelectorAll('#pins .warn').length`)
	b.look("held")
	b.await("#cache a", "day.txt")
	b.open(b.eval(`[...document.querySelectorAll('#cache a')].find(a => a.textContent.includes('day')).href`))
	b.await("p", "orders/<b>day.txt, which may have been replaced. It was last known to be current")
	b.open(b.eval(`document.querySelector('a').href`))
	b.await("body", string(v1))

	b.open(node.URL())
	b.await("[data-unpin]", "Unpin")
	b.eval(`(window.confirm = () => true, document.querySelector('[data-unpin]').click())`)
	bedtest.Eventually(t, "the pin to go", func() bool { return len(node.Status().Pins) == 0 })
}

func TestAReaderWhoLeavesIsNoFailure(t *testing.T) {
	t.Parallel()
	b := newBrowser(t)
	m, ap := stoppedAP(t)
	site := nginxtest.Start(t, "", ap.Inside)
	node := apBefore(m, ap, "--origin", site.URL)
	b.open(node.URL())
	defer site.Freeze()()
	b.eval(`fetch('items/slow', {signal: AbortSignal.timeout(1000)}).catch(() => {})`)
	b.await("#reads", "reader left")
	b.want("0", `document.querySelectorAll('.failed').length`)
}
