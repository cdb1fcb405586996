package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/origin/web/nginxtest"
)

func TestASiteAFolderAndTheDatabaseAtOnce(t *testing.T) {
	t.Parallel()
	m, ap := stoppedAP(t)
	site, folder := nginxtest.Start(t, "expires 1h;", ap.Inside), t.TempDir()
	must(t, site.Put("k", v1))
	must(t, os.WriteFile(filepath.Join(folder, "k"), v1, 0o600))
	node := apBefore(m, ap, "--origin", "dir:/unused", "--origin", "",
		"--mount", "tiles/="+site.URL, "--mount", "app/=dir:"+folder, "--mount", "app/usb/=dir:"+filepath.Join(folder, "away"))
	ap.Put("k", v1)
	for _, key := range []string{"k", "app/k", "tiles/k"} {
		wantBody(t, node.Get(key), v1)
	}
	wantRefusal(t, node.Get("app/usb/k"), fresh.Origin)

	ap.Put("k", v2)
	must(t, site.Put("k", v2))
	must(t, os.WriteFile(filepath.Join(folder, "k"), v2, 0o600))
	wantBody(t, node.Get("k"), v2)
	wantBody(t, node.Get("app/k"), v2)
	wantBody(t, node.Get("tiles/k"), v1) // as the site allows
	wantBody(t, node.Get("tiles/k", noCache), v2)
	if a := node.Get("app/none"); a.Code != http.StatusNotFound {
		t.Errorf("got %v", a)
	}
	if problem := ap.Status().Store.Problem; !strings.Contains(problem, "app/usb/") || !strings.Contains(ap.Log(), "only the last --origin") {
		t.Errorf("the status says %q, and the log:\n%s", problem, ap.Log())
	}
}
