package pin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/host/textfile"
	"github.com/meshcache/meshcache/internal/wire/listing"
)

const (
	fileName   = "pins.json"
	fileFormat = 1
	maxFile    = 1 << 20
)

type file struct {
	Format int      `json:"format"`
	Pins   []record `json:"pins"`
}

type record struct {
	Prefix string `json:"prefix"`
	Fitted bool   `json:"fitted"` // it once did, so it is never refused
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
	return f.Pins, nil
}

func (f file) check() error {
	if f.Format != fileFormat {
		return fmt.Errorf("it is of format %d, not %d", f.Format, fileFormat)
	}
	if len(f.Pins) > MaxPins {
		return ErrTooMany
	}
	seen := map[string]bool{}
	for _, r := range f.Pins {
		if err := listing.CheckPrefix(r.Prefix); err != nil {
			return err
		}
		if seen[r.Prefix] {
			return fmt.Errorf("it has %q twice", r.Prefix)
		}
		seen[r.Prefix] = true
	}
	return nil
}

// save replaces the file whole or not at all.
func save(dir string, pins []record) error {
	text, err := json.MarshalIndent(file{fileFormat, pins}, "", "  ")
	if err == nil {
		err = fsync.WriteFile(filepath.Join(dir, fileName), append(text, '\n'))
	}
	if err != nil {
		return fmt.Errorf("cannot record the pins: %w", err)
	}
	return nil
}
