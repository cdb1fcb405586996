package web

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"sync/atomic"
	"testing"
	"time"
)

const fileSize, cutAfter = 250_000, 100_000

func randomFile(seed byte) []byte {
	b := make([]byte, fileSize)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

// cutWriter calls cut once left bytes of a body have gone.
type cutWriter struct {
	http.ResponseWriter
	left int
	sent *atomic.Int64
	cut  func(http.ResponseWriter)
}

func (w *cutWriter) Write(p []byte) (int, error) {
	allowed := p[:min(len(p), w.left)]
	w.sent.Add(int64(len(allowed)))
	n, err := w.ResponseWriter.Write(allowed)
	w.left -= n
	if n < len(p) {
		w.cut(w.ResponseWriter)
	}
	return n, err
}

func serveFile(w http.ResponseWriter, req *http.Request, etag string, file []byte) {
	if etag != "" {
		w.Header().Set("ETag", etag)
	}
	w.Header().Set("Cache-Control", "max-age=3600")
	http.ServeContent(w, req, "", time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC), bytes.NewReader(file))
}

func TestABrokenDownloadIsResumed(t *testing.T) {
	file := randomFile(1)
	stall := func(w http.ResponseWriter) {
		w.(http.Flusher).Flush()
		time.Sleep(time.Minute)
		hangUp(w)
	}
	for name, c := range map[string]struct {
		key, etag string
		cut       func(http.ResponseWriter)
	}{
		"by its tag": {"k", `"1"`, hangUp}, "by its date": {"k", "", hangUp}, "after a stall": {"k", `"1"`, stall}, "at a signed URL": {"signed", `"1"`, hangUp},
	} {
		var sent atomic.Int64
		onUplink(t, func(w http.ResponseWriter, req *http.Request) {
			if req.URL.Path == "/signed" {
				http.Redirect(w, req, fmt.Sprint("/k?X-Amz-Signature=", sent.Load()), http.StatusFound)
				return
			}
			serveFile(&cutWriter{w, cutAfter, &sent, c.cut}, req, c.etag, file)
		}, func(u *uplink) {
			u.wantBody(c.key, file)
			if files, _ := os.ReadDir(u.disk.dir); sent.Load() != fileSize || len(files) != 2 {
				u.t.Errorf("%s: %d bytes crossed, and %v are kept", name, sent.Load(), files)
			}
		})
	}
}

func TestADownloadOutlastsAnOutage(t *testing.T) {
	file := randomFile(1)
	for outage, unasked := range map[time.Duration]bool{5 * time.Second: true, 10 * time.Minute: false} {
		var sent atomic.Int64
		onUplink(t, func(w http.ResponseWriter, req *http.Request) {
			serveFile(&cutWriter{w, cutAfter, &sent, hangUp}, req, `"1"`, file)
		}, func(u *uplink) {
			u.abandon("k")
			u.down.Store(true)
			time.Sleep(outage)
			u.down.Store(false)
			time.Sleep(time.Minute)
			_, held := u.Held("k")
			u.wantBody("k", file)
			if held != unasked || sent.Load() != fileSize || u.dials.Load() > 3+maxFruitless {
				u.t.Errorf("after %v: held %v; %d bytes crossed, on %d connections", outage, held, sent.Load(), u.dials.Load())
			}
		})
	}
}

func TestTwoBodiesAreNeverSpliced(t *testing.T) {
	first, second := randomFile(1), randomFile(2)
	ranged := func(etag string, from, to, size int, file []byte) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("ETag", etag)
			w.Header().Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", from, to-1, size))
			w.WriteHeader(http.StatusPartialContent)
			_, _ = w.Write(file[from:to])
		}
	}
	for name, c := range map[string]struct {
		resume http.HandlerFunc // answers the second request
		now    []byte           // is served from then on
		total  int              // requests
	}{
		"it has changed":      {func(w http.ResponseWriter, req *http.Request) { serveFile(w, req, `"2"`, second) }, second, 2},
		"If-Range is ignored": {ranged(`"2"`, cutAfter, fileSize, fileSize, second), second, 3},
		"another size":        {ranged(`"1"`, cutAfter, fileSize-1, fileSize-1, second), second[:fileSize-1], 3},
		"a gap":               {ranged(`"1"`, cutAfter+1, fileSize, fileSize, first), first, 3},
		"an overlap":          {ranged(`"1"`, 1<<16, fileSize, fileSize, first), first, 2},
		"a short range":       {ranged(`"1"`, cutAfter, 2*cutAfter, fileSize, first), first, 3},
		"no Content-Range":    {status(http.StatusPartialContent), first, 3},
		"a refusal":           {status(http.StatusRequestedRangeNotSatisfiable), first, 3},
		"a passing fault":     {status(http.StatusBadGateway), first, 3},
	} {
		t.Run(name, func(t *testing.T) {
			var requests, sent atomic.Int64
			onUplink(t, func(w http.ResponseWriter, req *http.Request) {
				switch requests.Add(1) {
				case 1:
					serveFile(&cutWriter{w, cutAfter, &sent, hangUp}, req, `"1"`, first)
				case 2:
					c.resume(w, req)
				default:
					serveFile(w, req, `"1"`, c.now)
				}
			}, func(u *uplink) {
				u.wantBody("k", c.now)
				if len(u.seen()) != c.total {
					u.t.Errorf("%d requests, want %d", len(u.seen()), c.total)
				}
			})
		})
	}
}

func TestWhatCannotBeResumedIsNotRetried(t *testing.T) {
	for etag, want := range map[string]int{`W/"weak"`: 1, `"the site ignores Range"`: 2} {
		var sent atomic.Int64
		onUplink(t, func(w http.ResponseWriter, req *http.Request) {
			req.Header.Del("Range")
			serveFile(&cutWriter{w, cutAfter, &sent, hangUp}, req, etag, randomFile(1))
		}, func(u *uplink) {
			_, _, err := u.read("k", anyLag)
			if files, _ := os.ReadDir(u.disk.dir); err == nil || len(u.seen()) != want || len(files) > 0 {
				u.t.Errorf("%s: got %v after %d requests, and %v are kept", etag, err, len(u.seen()), files)
			}
		})
	}
}

func FuzzContentRange(f *testing.F) {
	for _, seed := range []string{"bytes 5-9/10", "bytes */10", "bytes 5-9/*", "bytes 9-5/10", "bytes 0-99999999999999999999/1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if start, size, ok := parseContentRange(value); ok && (start < 0 || start >= size) {
			t.Errorf("%q starts at %d of %d", value, start, size)
		}
	})
}
