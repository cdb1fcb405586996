package pin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/host/textfile"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	fileName   = "pins.json"
	fileFormat = 1
	maxFile    = 1 << 20
)

type file struct {
	Format int      `json:"format"`
	Pins   []record `json:"pins"`
	// Areas stand apart, since a reader that knows of none would take a template for a prefix.
	Areas []record `json:"areas,omitempty"`
}

type record struct {
	Prefix string       `json:"prefix"`
	Fitted bool         `json:"fitted"` // it once did, so it is never refused
	Area   *status.Area `json:"area,omitempty"`
	Fleets bool         `json:"fleets,omitempty"` // the node has it only from its fleet
}

func (r record) id() id { return id{r.Prefix, area.Of(status.Pin{Prefix: r.Prefix, Area: r.Area})} }

func (r record) check() error {
	switch {
	case r.Area == nil:
		return item.CheckPrefix(r.Prefix)
	case r.Area.MaxBytes < 0:
		return fmt.Errorf("the bound of %q is negative", r.Prefix)
	}
	return r.id().area.Check()
}

func (f file) records() []record { return slices.Concat(f.Pins, f.Areas) }

func countOwn(records []record) int {
	return len(slices.DeleteFunc(slices.Clone(records), func(r record) bool { return r.Fleets }))
}

// load fails on a file that it cannot make out: to carry on would evict what is pinned.
func load(dir string) ([]record, error) {
	path := filepath.Join(dir, fileName)
	text, err := textfile.Read(path, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var f file
	if err == nil {
		err = json.Unmarshal(text, &f)
	}
	if err == nil {
		err = f.check()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the pins in %s: %w; mend the file, or remove it and pin again", path, err)
	}
	return f.records(), nil
}

func (f file) check() error {
	if f.Format != fileFormat {
		return fmt.Errorf("it is of format %d, not %d", f.Format, fileFormat)
	}
	if countOwn(f.records()) > MaxPins || len(f.records()) > MaxPins+MaxFleetPins {
		return ErrTooMany
	}
	seen := map[id]bool{}
	for _, r := range f.records() {
		if err := r.check(); err != nil {
			return err
		}
		if seen[r.id()] {
			return fmt.Errorf("it has %q twice", r.Prefix)
		}
		seen[r.id()] = true
	}
	return nil
}

// save replaces the file whole or not at all.
func save(dir string, pins []record) error {
	f := file{Format: fileFormat, Pins: []record{}}
	for _, r := range pins {
		if r.Area == nil {
			f.Pins = append(f.Pins, r)
		} else {
			f.Areas = append(f.Areas, r)
		}
	}
	text, err := json.MarshalIndent(f, "", "  ")
	if err == nil {
		err = fsync.WriteFile(filepath.Join(dir, fileName), append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot record the pins: %w", err)
	}
	return nil
}
