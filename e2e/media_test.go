package e2e

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// silence returns a second of it, as a WAV file.
func silence() []byte {
	const rate, pcmMono, bytesOf8Bits = 8000, 1 | 1<<16, 1 | 8<<16
	number := binary.LittleEndian.AppendUint32
	wav := append(number([]byte("RIFF"), 36+rate), "WAVEfmt "...)
	for _, field := range []uint32{16, pcmMono, rate, rate, bytesOf8Bits} {
		wav = number(wav, field)
	}
	return append(number(append(wav, "data"...), rate), make([]byte, rate)...)
}

func TestItemsPlayAndDownloadButRunNoScript(t *testing.T) {
	t.Parallel()
	const script = `<script>document.title = 'ran'</script>`
	b, store, downloads := newBrowser(t), &apitest.Store{}, t.TempDir()
	store.Set("brief.wav", "audio/wav", silence())
	store.Set("brief.webm", "Video/WebM; codecs=pcm", silence()) // a player goes by the bytes
	store.Set("maps.zip", "application/zip", v1)
	store.Set("page", "text/html", []byte(`<audio src="brief.wav" controls></audio>
		<a id="save" href="maps.zip">save</a>`+script))
	// To a browser, the last type counts.
	store.Set("disguised", "video/webm; a=b, text/html", []byte(`<p>page</p>`+script))
	items := "http://" + apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: store})
	}) + "/items/"
	plays := func(player string) {
		bedtest.Eventually(t, "the recording to load", func() bool {
			return b.eval(`document.querySelector(%q)?.duration`, player) == "1"
		})
	}
	for _, key := range []string{"brief.wav", "brief.webm"} {
		b.open(items + key)
		plays("video")
	}
	b.open(items + "disguised")
	b.want("page ", `document.querySelector('p').textContent + ' ' + document.title`)

	b.open(items + "page")
	b.want("null ", `origin + ' ' + document.title`)
	plays("audio")
	save := cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads}
	_, err := chromedp.Call(b.ctx, cdpbrowser.SetDownloadBehavior, save)
	must(t, err)
	act(b, chromedp.Click("#save"))
	bedtest.Eventually(t, "the download", func() bool {
		saved, _ := os.ReadFile(filepath.Join(downloads, "maps.zip")) // it is not there until it is whole
		return string(saved) == string(v1)
	})
}

func TestOnlyAListedSiteRunsAnItemAsItsScript(t *testing.T) {
	t.Parallel()
	foreignPage := func() string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, "<p>")
		}))
		t.Cleanup(server.Close)
		return strings.Replace(server.URL, "127.0.0.1", rebound, 1)
	}
	b, store, listed, stranger := newBrowser(t), &apitest.Store{}, foreignPage(), foreignPage()
	store.Set("team.js", "text/javascript", []byte(`window.team = 'six'`))
	node := apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: store, Origins: []string{listed}})
	})
	// The later visits find the script in the browser's cache.
	for _, visit := range [][2]string{{listed, "six"}, {stranger, "blocked"}, {listed, "six"}} {
		b.open(visit[0])
		b.want(visit[1], `new Promise(done => document.head.append(Object.assign(document.createElement('script'),
			{src: 'http://%s/items/team.js', onload: () => done(team), onerror: () => done('blocked')})))`, node)
	}
}
