package web

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

func TestGzipIsUnpackedUnlessItIsTheFile(t *testing.T) {
	var packed bytes.Buffer
	zw := gzip.NewWriter(&packed)
	_, err := io.WriteString(zw, "body")
	must(t, errors.Join(err, zw.Close()))
	r := newRig(t, func(w http.ResponseWriter, req *http.Request) {
		w.Header().Set("Content-Encoding", req.URL.Query().Get("as"))
		w.Header().Set("Content-Type", req.URL.Query().Get("type"))
		_, _ = w.Write(packed.Bytes())
	})
	for key, want := range map[string]string{
		"1.pbf?as=gzip":   "body",
		"1.pbf?as=x-gzip": "body",
		"1.pbf":           packed.String(),
		"a.json.gz?as=gzip&type=application/json": "body",
		"Packages.gz":                            packed.String(),
		"Packages.gz?as=gzip&type=text/plain":    packed.String(),
		"a.tgz?as=x-gzip&type=application/x-tar": packed.String(),
	} {
		if c := r.costs(1, key, anyLag); c.Hash != item.Sum([]byte(want)) {
			t.Errorf("%s: got %+v, want %q", key, c, want)
		}
	}
}

func TestALargeBodyIsNotHashedAgainAfterARestart(t *testing.T) {
	want := make([]byte, filebody.Large+1)
	r := newRig(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(want) })
	r.disk.limit = 2 * filebody.Large
	c := r.costs(1, "k", anyLag)
	disk, path := r.disk.dir, r.disk.path(bodyName(c.Hash))
	want[len(want)-1]++ // hashing the whole would find this
	must(t, os.WriteFile(path, want, 0o600))

	restarted, err := openDiskCache(disk, r.disk.limit)
	must(t, err)
	body, err := restarted.open(c.Hash)
	must(t, err)
	defer body.Close()
	must(t, body.Verify())
	if n, err := body.ReadAt(make([]byte, 1), c.Size-1); n > 0 || !errors.Is(err, item.ErrDamaged) {
		t.Errorf("read %d damaged bytes, %v", n, err)
	}
	if files, _ := os.ReadDir(disk); len(files) != 1 {
		t.Errorf("only the record should be left: %v", files)
	}
}

func TestABareMaxStaleGetsAnExpiredCopyWhileTheSiteIsDown(t *testing.T) {
	var r *rig
	r = newRig(t, func(w http.ResponseWriter, req *http.Request) {
		if len(r.seen()) > 1 {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		answer("Cache-Control: max-age=1")(w, req)
	})
	anyAge := fresh.Directives{MaxStale: fresh.Within(fresh.Unknown)}.AskedLag()
	r.costs(1, "k", anyAge)
	r.pass(time.Hour)
	if c := r.costs(1, "k", anyAge); c.Lag < time.Hour || c.Lag > 2*time.Hour || r.last()["Cache-Control"] != nil {
		t.Errorf("got %+v, having asked %v", c, r.last())
	}
	r.fails(0, "k", "502")
}
