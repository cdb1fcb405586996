package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// rebound is a foreign name that the browser resolves to this machine.
const rebound = "rebound.test"

// browser is a tab of a real Chromium that can reach nothing but loopback.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	t.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		testenv.Missing(t, "chromium is not installed")
	}
	// A killed Chromium leaves its socket's folder behind. The path of t.TempDir is too long for a socket.
	tmp, err := os.MkdirTemp("", "e2e-")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(tmp) }) // its last children may still be writing
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.Env("TMPDIR="+tmp),
		chromedp.StartTimeout(bedtest.Patience), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP "+rebound+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	for _, flag := range []string{"disable-quic", "disable-background-networking", "disable-component-update", "disable-sync", "no-proxy-server"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	must(t, chromedp.Do(ctx))
	return browser{t, ctx}
}

func act[T any](b browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, bedtest.Patience)
	defer cancel()
	v, err := chromedp.Run(ctx, action)
	must(b.t, err)
	return v
}

func (b browser) open(url string) { b.t.Helper(); act(b, chromedp.Navigate(url)) }

// eval returns the value of an expression, or of its promise, as text.
func (b browser) eval(format string, args ...any) string {
	b.t.Helper()
	return act(b, chromedp.Evaluate[string]("(async () => String(await ("+fmt.Sprintf(format, args...)+")))()", chromedp.EvalAwaitPromise))
}

func (b browser) want(value, format string, args ...any) {
	b.t.Helper()
	if got := b.eval(format, args...); got != value {
		b.t.Errorf("%s is %q, want %q", fmt.Sprintf(format, args...), got, value)
	}
}

// await waits until a visible element that matches selector holds text.
func (b browser) await(selector, text string) {
	b.t.Helper()
	bedtest.Eventually(b.t, fmt.Sprintf("%q in %s", text, selector), func() bool {
		return b.eval(`[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.textContent.includes(%q))`, selector, text) == "true"
	})
}

// look checks that the page fits a phone and a desktop. It saves pictures if
// MESHCACHE_TEST_SCREENSHOTS names a directory.
func (b browser) look(name string) {
	b.t.Helper()
	for _, view := range []struct {
		width  int64
		scheme string
	}{{360, "dark"}, {1200, "light"}} {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}},
		})
		must(b.t, err)
		act(b, chromedp.EmulateViewport(view.width, 800))
		b.eval(`new Promise(requestAnimationFrame)`)
		b.eval(`Promise.allSettled([...document.images].map(image => image.decode()))`)
		b.want("", `[...document.querySelectorAll('html, section, .scroll')].filter(e => e.scrollWidth > e.clientWidth).map(e => e.id || e.tagName)`)
		b.want("", "(() => %s)()", overprintedLabels)
		if dir := os.Getenv("MESHCACHE_TEST_SCREENSHOTS"); dir != "" {
			must(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, view.width)), act(b, chromedp.FullScreenshot(100)), 0o600))
		}
	}
}
