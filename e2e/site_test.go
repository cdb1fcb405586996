package e2e

import (
	"context"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestBrowsingAndSites(t *testing.T) {
	t.Parallel()
	m, b := bedtest.New(t, ideal), newBrowser(t)
	ap, node := startAP(m), m.Start(testbed.Spec{Name: "node", At: hop(1), Flags: []string{"--site=app", "--site-listen=127.0.0.1:7430"}})
	node.Await(ready(1))
	ap.Put("guide/a b/index.html", []byte(`<link rel="stylesheet" href="../look.css"><p>Hello`), "Content-Type: text/html")
	ap.Put("guide/look.css", []byte(`p { color: rgb(1, 2, 3) }`), "Content-Type: text/css")
	ap.Put("<b>orders", v1)
	ap.Put("app/help.html", v1)

	b.open(node.URL())
	b.await("#browse-path", "Browse")
	act(b, chromedp.Click(`#browse-path a`))
	b.await("#browse a", "<b>orders")
	act(b, chromedp.Click(`#browse [data-prefix="app/"]`))
	b.await("#browse a", "help.html")
	b.want("http://127.0.0.1:7430/,http://127.0.0.1:7430/help.html", `[...document.querySelectorAll('#site a, #browse a')].map(a => a.href)`)
	act(b, chromedp.Click(`#browse-path [data-prefix=""]`))
	b.await("#browse", "guide/")
	act(b, chromedp.Click(`#browse [data-prefix="guide/"]`))
	b.await("#browse", "look.css")
	b.look("browse")
	act(b, chromedp.Click(`#browse [data-prefix="guide/a b/"]`))
	b.await("#browse a", "index.html")
	b.open(b.eval(`document.querySelector('#browse a').href`))
	b.want("rgb(1, 2, 3)", `getComputedStyle(document.querySelector('p')).color`)

	t.Log("a site's scripts run, and reach only items")
	store := &apitest.Store{}
	store.Set("app/index.html", "text/html", []byte(`<script src="js/app.js?v=3"></script>`))
	store.Set("app/js/app.js", "text/javascript", []byte(`window.orders = fetch('/items/orders').then(r => r.text())`))
	store.Set("orders", "text/plain", []byte("wait"))
	site, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	main := apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: store, SiteListeners: []net.Listener{site}, Settings: api.Settings{SitePrefix: "app/"}.Always})
	})
	b.open("http://" + site.Addr().String())
	b.want("wait", `window.orders`)
	b.want("blocked", `fetch('http://%s/status').then(r => r.status, () => 'blocked')`, main)

	t.Log("a daemon answers to its machine's name")
	name, err := os.Hostname()
	must(t, err)
	short, _, _ := strings.Cut(name, ".")
	req, err := http.NewRequestWithContext(bedtest.Context(t), http.MethodGet, ap.URL()+"/browse", nil)
	must(t, err)
	req.Host = short + ".local"
	resp, err := http.DefaultClient.Do(req)
	must(t, err)
	resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		t.Errorf("as %s: %s", req.Host, resp.Status)
	}
}
