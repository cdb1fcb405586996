package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// offset returns where the map draws n, in metres from its own node, going by the scale bar.
func (b browser) offset(n bedtest.Node) (v geo.Vec) {
	b.t.Helper()
	_, err := fmt.Sscan(b.eval(`(() => {
		const box = s => document.querySelector(s).getBBox(), scale = document.querySelector('#map .scale');
		const [self, other] = [box('.self .dot'), box('[data-address="%s"] .dot')];
		const k = parseFloat(scale.textContent) / scale.previousSibling.getBBox().width;
		return k * (other.x + other.width/2 - self.x - self.width/2) + ' ' + k * (self.y + self.height/2 - other.y - other.height/2);
	})()`, n.Addr()), &v.East, &v.North)
	must(b.t, err)
	return v
}

func TestPageFollowsTheMesh(t *testing.T) {
	t.Parallel()
	m, b := bedtest.New(t, wifi), newBrowser(t)
	ap := m.Start(testbed.Spec{Name: "ap", AP: true, GPS: testbed.Fixed, Flags: []string{"--name=base"}})
	relay := m.Start(testbed.Spec{Name: "relay", At: geo.Vec{East: 190, North: 60}, Flags: []string{"--name=ridge"}})
	blind := m.Start(testbed.Spec{Name: "blind", At: geo.Vec{East: -150, North: -90}, GPS: testbed.NoGPS})
	walker := m.Start(testbed.Spec{Name: "walker", At: geo.Vec{East: 300, North: 130}, Flags: []string{"--name=walker"}})
	far := m.Start(testbed.Spec{Name: "far", At: geo.Vec{East: 240, North: 320}, Flags: []string{"--name=camp"}})
	walker.Await(ready(2))
	far.Await(ready(3))
	blind.Await(ready(1))

	tile := func(i int) string { return fmt.Sprintf("tiles/14/8529/%d.png", 5970+i) }
	for i := range 4 {
		ap.Put(tile(i), noise(byte(i), 9000+3000*i))
	}
	ap.Put("weather/today.json", v1)
	relay.Get(tile(0))
	walker.Get("orders/tomorrow.txt", ownCopy)
	for _, key := range []string{tile(0), tile(1), tile(2), "weather/today.json", tile(3), tile(0), tile(1)} {
		wantCode(t, walker.Get(key), http.StatusOK)
	}
	wantCode(t, far.Get(tile(2)), http.StatusOK)
	_, err := walker.Do(t.Context(), http.MethodPut, "/pins?prefix=tiles/", nil)
	must(t, err)

	b.open(ap.URL())
	b.await("#tree", far.Addr().String()+"3")
	b.await("#tree", walker.Addr().String()+"2")
	b.await("#tree", "└ ")
	b.await("#map-note", "leaves out 3 nodes")
	b.want("2", `document.querySelectorAll('#map .node').length`)
	b.look("ap")

	b.open(blind.URL())
	b.await("#map-note", "not to scale")
	b.await("#map .ap", ap.Addr().String())
	b.await("#break", "unknown")
	b.look("blind")

	b.open(far.URL())
	b.await("#route", "via walker, heard")
	b.want("false", `/\bAP\b/.test(document.body.innerText)`)
	b.look("far")

	b.open(walker.URL())
	b.await("#route", "2 hops")
	b.await("#ratios", "25% local")
	b.await("#reads", "not_cached")
	b.await("#pins", "4 of 4")
	b.await("#cache", "weather/today.json")
	mapIsTrue := func() bool { return b.offset(relay).Sub(relay.Position().Sub(walker.Position())).Len() < 10 }
	bedtest.Eventually(t, "the map to show the relay where it is", mapIsTrue)

	start := walker.Position()
	walker.Walk(geo.Vec{East: 900, North: 130}, 3)
	b.await("#gps", "m/s E")
	b.await("#map .countdown", " s")
	b.await("#break", "of the link to")
	b.look("node")
	left := func() int {
		n, _ := strconv.Atoi(b.eval(`parseInt(document.querySelector('#break .figure').textContent.slice(3))`))
		return n
	}
	first := left()
	bedtest.Eventually(t, "the countdown and the map to follow", func() bool {
		return left() < first && walker.Position().Sub(start).Len() > 20 && mapIsTrue()
	})
	walker.Walk(geo.Vec{East: 900, North: 130}, 50)
	b.await("#route", "cut offfor ")

	walker.Kill()
	b.await("#silence", "not answering")
	b.look("silent")
	walker.Start()
	bedtest.Eventually(t, "the warning to go", func() bool { return b.eval(`document.getElementById('silence').hidden`) == "true" })
}

func TestBrowserDefences(t *testing.T) {
	t.Parallel()
	site := func() string {
		s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") }))
		t.Cleanup(s.Close)
		return s.URL
	}
	mapClient, stranger := site(), site()
	m, b := bedtest.New(t, ideal), newBrowser(t)
	ap, node := startAP(m), m.Start(testbed.Spec{Name: "node", At: hop(1), Flags: []string{"--allow-origins", mapClient}})
	node.Await(ready(1))
	ap.Put("tile", v1)

	t.Log("keys stay text")
	const ran = `document.documentElement.setAttribute('ran', 'yes')`
	markup := []string{`<img src=x onerror="` + ran + `">`, `"></a></td><script>` + ran + `</script>`, `a/../b?c=&amp;#d`, strings.Repeat("<b>", 300)}
	for i := range 60 {
		ap.Put(fmt.Sprint("z/", 100+i), v1)
	}
	for _, key := range markup {
		ap.Put(key, []byte(key))
		wantBody(t, node.Get(key), []byte(key))
	}
	for _, n := range []bedtest.Node{node, ap} {
		n.Get(markup[0])
		b.open(n.URL())
		b.await("#reads", markup[0])
		for _, key := range markup {
			b.await("#cache a", key)
			b.want(key, `fetch([...document.querySelectorAll('#cache a')].find(a => a.textContent === %q).href).then(r => r.text())`, key)
		}
		b.want("0", `document.querySelectorAll('main :is(img, script, .key :not(wbr)), [ran]').length`)
		b.look("markup-" + n.Name())
	}
	act(b, chromedp.Click("#next"))
	b.await("#cache-note", "51 to 65")
	act(b, chromedp.SendKeys("#search", "<IMG"))
	b.await("#cache-note", "1 to 1")
	b.await("#cache", markup[0])

	t.Log("the page takes no item as a script")
	ap.Put("evil.js", []byte(ran), "Content-Type: text/javascript")
	b.want("blocked", `import('/items/evil.js').then(() => 'loaded', () => 'blocked')`)

	t.Log("items run no script, and have no origin")
	script := "<script>" + ran + "</script>"
	xhtml := `<html xmlns="http://www.w3.org/1999/xhtml">` + script + `</html>`
	for kind, body := range map[string]string{
		"text/html": script, "application/xhtml+xml": xhtml, "text/xml": xhtml,
		"image/svg+xml": `<svg xmlns="http://www.w3.org/2000/svg">` + script + `</svg>`,
	} {
		const outcome = `origin + ' ' + document.documentElement.getAttribute('ran')`
		bare := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", kind)
			_, _ = io.WriteString(w, body)
		}))
		t.Cleanup(bare.Close)
		b.open(bare.URL) // from a plain server, the same body does run
		b.want(bare.URL+" yes", outcome)
		ap.Put(kind, []byte(body), "Content-Type: "+kind)
		for _, n := range []bedtest.Node{node, ap} {
			b.open(n.URL() + "/items/" + kind)
			b.want("null null", outcome)
		}
	}

	t.Log("other origins")
	const read = `fetch(%q, {method: %q, headers: {'Cache-Control': 'max-age=60'}}).then(r => r.status + ' ' + r.headers.has('Cache-Status'), () => 'blocked')`
	b.open(mapClient)
	b.want("200 true", read, node.URL()+"/items/tile", "GET")
	b.want("blocked", read, node.URL()+"/status", "GET")
	b.want("blocked", read, node.URL()+"/pins?prefix=t", "PUT")
	b.want("blocked", read, ap.URL()+"/items/tile", "GET")
	b.open(stranger)
	b.want("blocked", read, node.URL()+"/items/tile", "GET")
	b.open(strings.Replace(node.URL(), "127.0.0.1", rebound, 1))
	b.await("body", "--allow-hosts")
	b.want("403 false", read, "/items/tile", "GET")
}
