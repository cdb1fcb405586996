package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/api/apitest"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/item"
)

func connect(t *testing.T, server string) *Client {
	t.Helper()
	c, err := New(server, "token")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

func start(t *testing.T, store *apitest.Store) *Client {
	return connect(t, apitest.Serve(t, func(ctx context.Context, ln net.Listener) error {
		return api.Serve(ctx, ln, api.Options{Backend: store, Admin: store, Token: "token"})
	}))
}

func TestGetTellsWhatTheCopyIs(t *testing.T) {
	for _, age := range []time.Duration{0, time.Minute, fresh.Unknown} {
		c := start(t, &apitest.Store{Result: fresh.Result{Age: age, Source: fresh.Peer}})
		if stored, err := c.Put(t.Context(), Write{Key: "k"}, "a/b", strings.NewReader("hello"), -1); err != nil || stored != (Stored{Version: 1, Created: true}) {
			t.Fatalf("got %+v, %v", stored, err)
		}
		it, err := c.Get(t.Context(), "k", fresh.Directives{})
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(it)
		it.Close()
		if err != nil || string(body) != "hello" || it.Version != 1 || it.Size != 5 || it.Type != "a/b" || it.Age != age || it.Source != fresh.Peer {
			t.Errorf("got %q, %v, %+v", body, err, it)
		}
	}
}

func TestListCrossesPages(t *testing.T) {
	store := &apitest.Store{}
	const total = 2*api.MaxPage + 1
	key := func(i int) string { return fmt.Sprintf("a&b +/%04d", i) }
	for i := range total {
		store.Set(key(i), "", nil)
	}
	store.Set("other", "", nil)
	n := 0
	for it, err := range start(t, store).List(t.Context(), "a&b +") {
		if err != nil || it.Key != key(n) {
			t.Fatalf("item %d is %q, %v", n, it.Key, err)
		}
		n++
	}
	if n != total {
		t.Errorf("listed %d of %d", n, total)
	}
}

func TestAnswersThatAreNotOursAreRefused(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/base/item":
			w.Header().Set(api.VersionHeader, "1")
			w.Header().Set("ETag", `"`+item.Sum([]byte("genuine")).String()+`"`)
		case "/base/items/moved":
			http.Redirect(w, r, "altered", http.StatusTemporaryRedirect)
		case "/base/list":
			fmt.Fprint(w, `{"next": "again"}`)
			return
		}
		fmt.Fprint(w, "<html>")
	}))
	defer other.Close()
	c := connect(t, other.URL+"/base/")

	it, err := c.Get(t.Context(), "altered", fresh.Directives{})
	if err != nil {
		t.Fatal(err)
	}
	defer it.Close()
	if _, err := io.ReadAll(it); !errors.Is(err, item.ErrDamaged) {
		t.Errorf("an altered body: got %v", err)
	}
	_, deleteErr := c.Delete(t.Context(), Write{Key: "moved"})
	_, putErr := c.Put(t.Context(), Write{Key: "k"}, "", nil, 0)
	_, statusErr := c.Status(t.Context())
	var listErr error
	for _, err := range c.List(t.Context(), "") {
		listErr = err
	}
	for want, err := range map[string]error{
		"no Meshcache-Version": putErr, "not our JSON": statusErr, "does not advance": listErr, "HTTP 307": deleteErr,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
