package daemon

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/chunked"
	"github.com/meshcache/meshcache/internal/origin/mount"
	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/store"
)

type unindexed struct{ Index }

func (unindexed) Writing(string) func() { return func() {} }

func TestAWriteGoesToTheOriginOfItsKey(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	db, err := store.OpenDatabase(t.TempDir(), log)
	if err != nil {
		t.Fatal(err)
	}
	table := mount.New(db, map[string]origin.Origin{"app/": readOnly{}})
	defer db.Close()
	g := &gateway{trees: chunked.New(nil, ""), daemon: &daemon{}, origin: table, book: undisputed{}, index: unindexed{}}
	g.tracking = schemes.TracksNothing

	if _, existed, err := g.Write(t.Context(), item.Write{Key: "orders", Body: strings.NewReader("wait")}); existed || err != nil {
		t.Errorf("a write to the database: %v, %v", existed, err)
	}
	if _, existed, err := g.Write(t.Context(), item.Write{Key: "orders"}); !existed || err != nil {
		t.Errorf("a delete from the database: %v, %v", existed, err)
	}
	if _, _, err := g.Write(t.Context(), item.Write{Key: "app/index.html", Body: strings.NewReader("")}); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("a write to a read-only mount: %v", err)
	}
}

type undisputed struct{ Book }

func (undisputed) Check(context.Context, string) error { return nil }

type readOnly struct{ origin.Origin }
