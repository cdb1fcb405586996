package keys

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// The files that a daemon writes to its state directory, since it may be unable to write where its other keys are.
const (
	DeviceFile = "device.key"
	FleetFile  = "fleet.json"
)

const fleetFormat = 1

// NewDevice returns the secret of a new device.
func NewDevice() seal.Key { return random() }

// LoadDevice reads device.key from a state directory. It fails with fs.ErrNotExist if there is none.
func LoadDevice(state string) (seal.Key, error) { return deviceKey.load(state) }

// SaveDevice writes it.
func SaveDevice(state string, secret seal.Key) error {
	return fsync.WriteFile(filepath.Join(state, DeviceFile), []byte(deviceKey.encode(secret)+"\n"))
}

type fleetFile struct {
	Format int `json:"format"`
	fleet.Saved
}

// LoadFleet reads fleet.json from a state directory. If there is none, nothing has been saved.
func LoadFleet(state string) (fleet.Saved, error) {
	path := filepath.Join(state, FleetFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fleet.Saved{}, nil
	}
	var f fleetFile
	if err == nil {
		err = json.Unmarshal(text, &f)
	}
	if err == nil && f.Format != fleetFormat {
		err = fmt.Errorf("it is of format %d, and this release reads format %d", f.Format, fleetFormat)
	}
	if err != nil {
		return fleet.Saved{}, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return f.Saved, nil
}

// SaveFleet writes it.
func SaveFleet(state string, s fleet.Saved) error {
	if err := os.MkdirAll(state, 0o700); err != nil { // a roadside AP has nothing else there
		return err
	}
	text, _ := json.Marshal(fleetFile{fleetFormat, s}) // plain data always encodes
	return fsync.WriteFile(filepath.Join(state, FleetFile), append(text, '\n'))
}

// LoadFrameKeys returns the keys of a mesh's frames: those that follow from mesh.key in dir, and any later one
// that a daemon has in its state directory, which may be "".
func LoadFrameKeys(dir, state string) (seal.Keys, error) {
	mesh, err := meshKey.load(dir)
	if err != nil || state == "" {
		return seal.KeysOf(mesh), err
	}
	saved, err := LoadFleet(state)
	if len(saved.Key) == keySize {
		return seal.KeysOf(mesh, seal.Key(saved.Key)), nil
	}
	return seal.KeysOf(mesh), err
}
