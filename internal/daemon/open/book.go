package open

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/lineage"
	"github.com/meshcache/meshcache/internal/origin/web"
	"github.com/meshcache/meshcache/internal/store"
)

// Book opens the lineages of db, which Origin has opened from spec and o. It tells changed of each new set.
func Book(db origin.Origin, spec string, o Options, changed func([]history.Lineage)) (*lineage.Book, error) {
	path := filepath.Join(o.State, "lineage.json")
	saved, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	book, err := lineage.Open(lineage.Config{
		Mounts: databases(db, spec, o.Mounts), Saved: saved, Wall: time.Now, Boot: bootclock.Now, Tag: rand.Uint32,
		Save:     func(text []byte) error { return fsync.WriteFile(path, text) },
		Changed:  changed,
		Conflict: func(text string) { o.Log.Warn("conflict", "how", text) },
	})
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w; if it is damaged, remove it, "+
			"and run `meshcache take-over` should nodes then refuse this gateway", path, err)
	}
	return book, nil
}

// Notebook returns where a gateway keeps its fleet: in the first of db's origins that can hold it, if any can.
// It also reports whether other gateways may use that.
func Notebook(db origin.Origin) (_ origin.Notebook, shared bool) {
	origins := origin.Parts(db)
	for _, prefix := range slices.Sorted(maps.Keys(origins)) {
		if notebook, ok := origins[prefix].(origin.Notebook); ok {
			_, embedded := notebook.(*store.Database)
			return notebook, !embedded
		}
	}
	return nil, false
}

// databases returns the same as lineages know them.
func databases(db origin.Origin, spec string, mounts map[string]string) []lineage.Mount {
	origins := origin.Parts(db)
	all := []lineage.Mount{database("", origins[""], spec)}
	for _, prefix := range slices.Sorted(maps.Keys(mounts)) {
		all = append(all, database(prefix, origins[prefix], mounts[prefix]))
	}
	return all
}

func database(prefix string, db origin.Origin, spec string) lineage.Mount {
	switch db := db.(type) {
	case origin.Keeper:
		return lineage.Mount{Prefix: prefix, Keeper: db}
	case *web.Site:
		return lineage.Mount{Prefix: prefix, Name: db.Name(), Site: true}
	}
	_, path, _ := strings.Cut(spec, ":")
	path, _, _ = strings.Cut(path, "?live=")
	path, _ = filepath.Abs(path) // it fails only with no working directory, and then so has the folder
	return lineage.Mount{Prefix: prefix, Name: "dir:" + path}
}
