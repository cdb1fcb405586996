package e2e

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestDemoTellsItsStoryAndKeepsTheMesh(t *testing.T) {
	t.Parallel()
	lab := newLab(t, "demo", "--keep")
	lab.start(nil)
	// The demo checks its own claims, and gets this far only if all were true.
	lab.awaitOutput("/status")

	url := regexp.MustCompile(`curl -i (http://127\.0\.0\.1:\S+)`).FindStringSubmatch(lab.output())
	if url == nil {
		t.Fatal("no curl line was printed")
	}
	resp, err := http.Get(url[1])
	must(t, err)
	defer resp.Body.Close()
	if body, _ := io.ReadAll(resp.Body); resp.StatusCode != http.StatusOK || !strings.HasPrefix(string(body), "Storm") {
		t.Errorf("%s gave %s, %q", url[1], resp.Status, body)
	}
	if !regexp.MustCompile(`camp +member +2500 m +current +\d+ s ago, through courier`).MatchString(lab.output()) {
		t.Error("the base's view of the camp was not printed")
	}
	if pages := regexp.MustCompile(`http://127\.0\.0\.1:\d+/ `).FindAllString(lab.output(), -1); len(pages) != 5 {
		t.Errorf("the addresses of the pages are %q", pages)
	}
	site := regexp.MustCompile(`map +(http://127\.0\.0\.1:\d+/)`).FindStringSubmatch(lab.output())
	if site == nil {
		t.Fatal("the address of the map was not printed")
	}
	t.Run("in a browser", func(t *testing.T) {
		b := newBrowser(t)
		b.open(site[1])
		b.awaitImages("img")
		first := b.eval(`fetch('/items/notice.txt').then(r => r.text())`)
		bedtest.Eventually(t, "the notice to change", func() bool {
			shown := b.eval(`document.getElementById('notice').textContent`)
			return shown != first && strings.HasSuffix(shown, ".")
		})
		b.look("demo")
	})
	if code := lab.endWith(syscall.SIGINT); code != 0 {
		t.Errorf("Ctrl-C after the story gave exit code %d", code)
	}
}

func TestDemoLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	for _, user := range []string{"this user", "nobody"} {
		for sig, code := range map[syscall.Signal]int{syscall.SIGINT: 130, syscall.SIGKILL: -1} {
			t.Run(fmt.Sprintf("%s, %s", user, unix.SignalName(sig)), func(t *testing.T) {
				t.Parallel()
				lab := newLab(t, "demo")
				if user == "nobody" {
					lab.startAsNobody(0o666)
				} else {
					lab.start(nil)
				}
				lab.awaitOutput("2. A file")
				if got := lab.endWith(sig); got != code {
					t.Errorf("the exit code is %d, want %d", got, code)
				}
			})
		}
	}
}

func TestDemoSaysWhatToDoWithoutTAP(t *testing.T) {
	t.Parallel()
	lab := newLab(t, "demo")
	lab.startAsNobody(0o600)
	<-lab.ended
	if lab.cmd.ProcessState.Success() || !strings.Contains(lab.output(), "sudo chmod 0666 /dev/net/tun") {
		t.Error("want a failure that gives the cure")
	}
}
