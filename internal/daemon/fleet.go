package daemon

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/fleet"
	"github.com/meshcache/meshcache/internal/host/battery"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// saveRetry spaces the tries of a disk that will not take the fleet's files.
const saveRetry = 30 * time.Second

// fleetFiles writes device.key and fleet.json off the loop, which a slow card must not hold up.
type fleetFiles struct {
	wake chan struct{}
	told status.Device // to the log; owned by the loop

	mu     sync.Mutex
	secret *seal.Key // each is nil unless it has yet to be written
	saved  *fleet.Saved
}

func (f *fleetFiles) set(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// loadFleet goes on without a file that is damaged: any neighbour has the roster, and gives a member its key again.
func (d *daemon) loadFleet() *engine.FleetConfig {
	if d.cfg.State == "" {
		return &engine.FleetConfig{}
	}
	saved, err := keys.LoadFleet(d.cfg.State)
	if err != nil {
		d.log.Warn("the roster will be learnt again", "err", err)
	}
	return &engine.FleetConfig{Saved: saved}
}

// loadDevice returns this device's secret, or makes one. A damaged file is set aside, since nobody may be there to mend it.
func (d *daemon) loadDevice() (seal.Key, error) {
	secret, err := keys.LoadDevice(d.cfg.State)
	switch _, unreadable := errors.AsType[*fs.PathError](err); {
	case err == nil:
		return secret, nil
	case errors.Is(err, fs.ErrNotExist):
	case unreadable:
		return secret, err
	default:
		path := filepath.Join(d.cfg.State, keys.DeviceFile)
		d.log.Error("this device has lost its key, and asks to join as a new one", "err", errors.Join(err, os.Rename(path, path+".damaged")))
	}
	secret = keys.NewDevice()
	d.fleet.secret = &secret
	_ = d.saveFleet() // keepFleet tries again, and says why it fails
	return secret, nil
}

// performForFleet passes over an effect that is not the fleet's.
func (d *daemon) performForFleet(effect engine.Effect) {
	switch e := effect.(type) {
	case engine.FleetChanged:
		d.fleet.set(func() { d.fleet.saved = &e.Saved })
		if e.Device != nil && *e.Device != d.fleet.told {
			d.fleet.told = *e.Device
			d.logDevice(e.Device)
		}
	case engine.Renewed:
		d.log.Warn("another machine has this device's key, as on a cloned card; this one has made its own, and must be approved")
		d.fleet.set(func() { d.fleet.secret = &e.Secret })
	}
}

func (d *daemon) logDevice(s *status.Device) {
	if problem := s.Problem(); problem != "" {
		d.log.Warn("off the air", "why", problem, "id", s.ID)
	} else {
		d.log.Info("in the fleet", "state", s.State, "id", s.ID)
	}
}

// keepFleet writes the files whenever they change, and once more when the loop has stopped.
func (d *daemon) keepFleet(context.Context) {
	for retry := (<-chan time.Time)(nil); ; {
		select {
		case <-d.stopped:
			_ = d.saveFleet() // any failure has been logged
			return
		case <-d.fleet.wake:
		case <-retry:
		}
		err := d.saveFleet()
		if err != nil && retry == nil {
			d.log.Warn("cannot save this machine's place in the fleet", "err", err)
		}
		retry = nil
		if err != nil {
			retry = time.After(saveRetry)
		}
	}
}

func (d *daemon) saveFleet() error {
	if d.cfg.State == "" {
		return nil
	}
	f := &d.fleet
	return errors.Join(
		save(f, &f.secret, func(secret seal.Key) error { return keys.SaveDevice(d.cfg.State, secret) }),
		save(f, &f.saved, func(saved fleet.Saved) error { return keys.SaveFleet(d.cfg.State, saved) }),
	)
}

// save writes what is pending, if anything is.
func save[T any](f *fleetFiles, pending **T, write func(T) error) error {
	f.mu.Lock()
	value := *pending
	f.mu.Unlock()
	if value == nil {
		return nil
	}
	if err := write(*value); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if *pending == value {
		*pending = nil
	}
	return nil
}

func (d *daemon) machine() engine.Machine {
	m := engine.Machine{Version: version.String(), Battery: battery.Percent()}
	var disk unix.Statfs_t
	if unix.Statfs(d.cfg.State, &disk) == nil {
		m.DiskFree = int64(disk.Bavail * uint64(disk.Bsize))
	}
	return m
}
