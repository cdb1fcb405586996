package web

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/origin"
)

var tile = []byte("tile")

// slowSite has tiles, pages that take long to render, and downloads that trickle.
func slowSite(w http.ResponseWriter, req *http.Request) {
	w.Header().Set("Cache-Control", "max-age=3600")
	switch kind, _, _ := strings.Cut(req.URL.Path[1:], "/"); kind {
	case "render":
		time.Sleep(50 * time.Second)
	case "download", "stream":
		if kind == "download" {
			w.Header().Set("Content-Length", "300004")
		}
		for range 100 {
			_, _ = w.Write(make([]byte, 3000))
			w.(http.Flusher).Flush()
			time.Sleep(900 * time.Millisecond)
		}
	}
	_, _ = w.Write(tile)
}

func TestASlowAnswerWithNoLifetimeArrives(t *testing.T) {
	onUplink(t, func(w http.ResponseWriter, _ *http.Request) {
		time.Sleep(13 * time.Second)
		_, _ = w.Write(tile)
	}, func(u *uplink) {
		for range 2 {
			if took := u.wantBody("k", tile); took != 13*time.Second {
				u.t.Errorf("it took %v", took)
			}
		}
		if len(u.seen()) != 2 {
			u.t.Errorf("two reads took %d requests", len(u.seen()))
		}
	})
}

func TestAFetchOutlivesItsReader(t *testing.T) {
	onUplink(t, slowSite, func(u *uplink) {
		u.abandon("download/1")
		u.abandon("render/1")
		time.Sleep(2 * time.Minute)
		took := u.wantBody("download/1", append(make([]byte, 300000), tile...)) + u.wantBody("render/1", tile)
		if took != 0 || len(u.seen()) != 2 {
			u.t.Errorf("they took %v, and %d requests", took, len(u.seen()))
		}
	})
}

func TestSilenceEndsAWait(t *testing.T) {
	var frozen atomic.Bool
	onUplink(t, func(_ http.ResponseWriter, req *http.Request) {
		if frozen.Load() {
			<-req.Context().Done()
		}
	}, func(u *uplink) {
		u.wantBody("known", nil)
		frozen.Store(true)
		for key, want := range map[string]time.Duration{"known": 4 * time.Second, "new": firstPatience} {
			if _, took, err := u.read(key, 0); err == nil || took != want {
				u.t.Errorf("%s: got %v after %v, want a failure after %v", key, err, took, want)
			}
		}
	})
}

func TestTilesPassSlowRequests(t *testing.T) {
	for kind, within := range map[string]time.Duration{"download": 0, "render": 3 * time.Second, "stream": 3 * slowAfter} {
		onUplink(t, slowSite, func(u *uplink) {
			for i := range 3 * maxQuick {
				l := origin.Lookup{Key: fmt.Sprint(kind, "/", i), MaxLag: anyLag}
				go func() { _, _ = u.Find(u.t.Context(), l) }()
			}
			time.Sleep(time.Millisecond)
			if took := u.wantBody("tile/1", tile); took > within {
				u.t.Errorf("behind each %s a tile took %v", kind, took)
			}
		})
	}
}

func TestAnOutageLetsNoCrowdIn(t *testing.T) {
	onUplink(t, slowSite, func(u *uplink) {
		restored := make(chan struct{})
		var dialling atomic.Int32
		u.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
			dialling.Add(1)
			<-restored
			return u.dial(ctx, network, address)
		}
		var reading sync.WaitGroup
		for i := range 5 * maxQuick {
			reading.Go(func() { u.wantBody(fmt.Sprint("tile/", i), tile) })
		}
		time.Sleep(8 * time.Second)
		if dialling.Load() != maxQuick {
			u.t.Errorf("%d requests wait for the uplink", dialling.Load())
		}
		close(restored)
		reading.Wait()
	})
}

func TestDownloadsCannotTakeEveryPlace(t *testing.T) {
	onUplink(t, slowSite, func(u *uplink) {
		for i := range maxQuick + maxSlow {
			u.abandon(fmt.Sprint("download/", i))
		}
		if took := u.wantBody("tile/1", tile); took > slowAfter+laneCheck {
			u.t.Errorf("a tile took %v", took)
		}
	})
}

func TestARequestThatNobodyWaitsForIsNotSent(t *testing.T) {
	onUplink(t, slowSite, func(u *uplink) {
		for i := range maxQuick + maxSlow {
			go func() { _, _ = u.Find(u.t.Context(), origin.Lookup{Key: fmt.Sprint("render/", i), MaxLag: anyLag}) }()
		}
		time.Sleep(10 * time.Second)
		u.abandon("tile/1")
		time.Sleep(2 * time.Minute)
		if got := len(u.seen()); got != maxQuick+maxSlow {
			u.t.Errorf("the site got %d requests", got)
		}
	})
}

func TestAThinUplinkCarriesEachTileOnce(t *testing.T) {
	const tiles, readers, size, piece = 40, 10, 20_000, 1000
	body := bytes.Repeat(tile, size/len(tile))
	var line chan struct{}
	var mu sync.Mutex
	var open, most int
	count := func(n int) {
		mu.Lock()
		defer mu.Unlock()
		open += n
		most = max(most, open)
	}
	// It has 256 kbit/s and 600 ms of delay, and drops for 5 s.
	onUplink(t, func(w http.ResponseWriter, _ *http.Request) {
		count(1)
		defer count(-1)
		time.Sleep(600 * time.Millisecond)
		w.Header().Set("Cache-Control", "max-age=3600")
		for at := 0; at < size; at += piece {
			line <- struct{}{}
			time.Sleep(piece * 8 * time.Second / 256_000)
			<-line
			_, _ = w.Write(body[at : at+piece])
			w.(http.Flusher).Flush()
		}
	}, func(u *uplink) {
		line = make(chan struct{}, 1)
		var viewers sync.WaitGroup
		for i := range tiles * readers {
			viewers.Go(func() {
				if c, _, err := u.read(fmt.Sprint(i%tiles), anyLag); err != nil || c.Size != size {
					u.t.Errorf("got %+v, %v", c, err)
				}
			})
		}
		time.Sleep(15 * time.Second)
		mu.Lock()
		before := most
		mu.Unlock()
		if before != maxQuick {
			u.t.Errorf("%d requests shared a busy uplink", before)
		}
		line <- struct{}{}
		time.Sleep(5 * time.Second)
		<-line
		viewers.Wait()
		if len(u.seen()) != tiles {
			u.t.Errorf("%d tiles took %d requests", tiles, len(u.seen()))
		}
	})
}
