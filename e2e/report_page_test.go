package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

// Each of these lists the faults of a page.
const (
	plotsOffTheScreen = `[...document.querySelectorAll('figure svg')]
		.map(svg => svg.getBoundingClientRect().right).filter(right => right > document.documentElement.clientWidth)`

	labelsUnder11Pixels = `[...document.querySelectorAll('svg text')].filter(text => {
		const matrix = text.getScreenCTM();
		return text.getBoundingClientRect().width > 0 && parseFloat(getComputedStyle(text).fontSize) * Math.hypot(matrix.a, matrix.b) < 11;
	}).map(text => text.textContent)`

	overprintedLabels = `{
		const boxes = [...document.querySelectorAll('svg[role=img] text')].map(text => [text, text.getBoundingClientRect()]);
		const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
		return boxes.filter(([, a], i) => boxes.slice(0, i).some(([, b]) => meet(a, b))).map(([text]) => text.textContent);
	}`

	namesThatScrollAway = `[...document.querySelectorAll('.wide, .cases')].filter(table => {
		table.scrollLeft = table.scrollWidth;
		const gone = table.querySelector('th').getBoundingClientRect().left < table.getBoundingClientRect().left - 1;
		table.scrollLeft = 0;
		return gone;
	}).map(table => table.querySelector('tr').textContent)`

	brokenNumbers = `{
		const broken = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
		while (texts.nextNode()) {
			const node = texts.currentNode;
			if (node.parentElement.closest('svg')) continue;
			for (const number of node.data.matchAll(/([≤≥]\s)?\b\d[\d.,]*((-|\s±|\sto\s)\d[\d.,]*)*(\s(ms|s|m|h)\b)?/g)) {
				const range = new Range();
				range.setStart(node, number.index);
				range.setEnd(node, number.index + number[0].length);
				if (new Set([...range.getClientRects()].map(box => box.top)).size > 1) broken.push(number[0]);
			}
		}
		return broken;
	}`
)

// readReport checks that a page of meshlab report can be read on any screen.
// Where a line breaks depends on the width, so it tries many.
func (b browser) readReport(name, path string) {
	b.t.Helper()
	path, err := filepath.Abs(path)
	must(b.t, err)
	b.open("file://" + path)
	b.want("true", `document.querySelectorAll('figure svg text').length > 0`)
	b.look(name)
	for _, width := range []int64{360, 375, 390, 412, 430, 480, 600, 768, 820, 1024} {
		act(b, chromedp.EmulateViewport(width, 800))
		for fault, list := range map[string]string{
			"plots end off the screen": plotsOffTheScreen, "labels are too small": labelsUnder11Pixels, "numbers wrap": brokenNumbers,
			"labels overprint": overprintedLabels, "names scroll away": namesThatScrollAway,
		} {
			if found := b.eval("(() => %s)()", list); found != "" {
				b.t.Errorf("at %d px, %s: %.200s", width, fault, found)
			}
		}
	}
}

func TestAStudysPageFitsAPhone(t *testing.T) {
	t.Parallel()
	b, meshlab, page := newBrowser(t), bedtest.Command(t, "meshlab"), filepath.Join(t.TempDir(), "new", "study.html")
	args := []string{"sim", "imanet", "--html", page, "--scheme=per,onetrip", "--sweep=radio.range=1,2", "--seeds=2"}
	for _, setting := range []string{"nodes.count=4", "warm-up=0s", "duration=60s", "reads.interval=10s", "description=<i>mine</i>"} {
		args = append(args, "--set", setting)
	}
	output, err := exec.CommandContext(bedtest.Context(t), meshlab, args...).CombinedOutput()
	if err != nil || !strings.Contains(string(output), "no read had a path to a gateway") {
		t.Fatalf("%v: %s", err, output)
	}
	b.readReport("study", page)
	b.want("per,onetrip", `[...document.querySelectorAll('.keys span')].map(s => s.lastChild.textContent.trim()).join()`)
	b.want("<i>mine</i>", `document.querySelector('h1 + p').textContent.trim()`)
}

func TestThePapersReportFitsAPhone(t *testing.T) {
	t.Parallel()
	b, meshlab, out := newBrowser(t), bedtest.Command(t, "meshlab"), t.TempDir()
	args := []string{"report", "--out", out, "--only=1.15,2.5,3.6,4.5", "--coarse", "--seeds=2", "--scale=0.005"}
	for _, setting := range []string{"nodes.count=4", "area.width=500", "area.height=500", "reads.interval=10s", "database.size=100"} {
		args = append(args, "--set", setting)
	}
	if output, err := exec.CommandContext(bedtest.Context(t), meshlab, args...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	b.readReport("papers", filepath.Join(out, "report.html"))
}
