package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/store"
)

// BenchmarkManyItems times apserver from its start to its first item, and weighs
// it then and at its peak, after it has described every item.
func BenchmarkManyItems(b *testing.B) {
	for _, kind := range []string{"embedded", "dir"} {
		for _, items := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprint(kind, "/", items), func(b *testing.B) {
				_, ap := stoppedAP(b)
				var flags []string
				if kind == "dir" {
					flags = []string{"--origin", "dir:" + fillFolder(b, items)}
				} else {
					fillDatabase(b, ap.StateDir(), items)
				}
				weigh := func(field string) float64 {
					size, err := mebibytes(ap.PID(), field)
					must(b, err)
					return size
				}
				start := time.Now()
				ap.Start(flags...)
				wantBody(b, ap.Get(tileKey(items-1)), v1)
				b.ReportMetric(time.Since(start).Seconds(), "s-to-start")
				b.ReportMetric(weigh("VmRSS"), "MiB-at-start")
				if got := listAll(b, ap); got != items {
					b.Fatalf("listed %d items", got)
				}
				b.ReportMetric(weigh("VmHWM"), "MiB-at-peak")
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}

func tileKey(i int) string { return fmt.Sprintf("tiles/16/%d/%d.png", 34000+i/1000, 23000+i%1000) }

func fillDatabase(b *testing.B, dir string, items int) {
	db, err := store.OpenDatabase(dir, nil)
	must(b, err)
	var writers errgroup.Group
	writers.SetLimit(512)
	for i := range items {
		writers.Go(func() error {
			u, err := db.Upload(b.Context(), bytes.NewReader(v1))
			if err == nil {
				_, _, err = u.Commit(b.Context(), tileKey(i), "image/png", origin.Terms{})
			}
			return err
		})
	}
	must(b, writers.Wait())
	must(b, db.Close())
}

func fillFolder(b *testing.B, items int) string {
	dir := b.TempDir()
	for i := range items {
		path := filepath.Join(dir, tileKey(i))
		if i%1000 == 0 {
			must(b, os.MkdirAll(filepath.Dir(path), 0o700))
		}
		must(b, os.WriteFile(path, v1, 0o600))
	}
	return dir
}

func listAll(b *testing.B, ap bedtest.Node) (items int) {
	for after := ""; ; {
		a, err := ap.Do(b.Context(), http.MethodGet, "/list?limit=1000&after="+url.QueryEscape(after), nil)
		must(b, err)
		wantCode(b, a, http.StatusOK)
		var page struct{ Items []status.Item }
		must(b, json.Unmarshal(a.Body, &page))
		if len(page.Items) == 0 {
			return items
		}
		items, after = items+len(page.Items), page.Items[len(page.Items)-1].Key
	}
}
