package daemon

import (
	"path/filepath"

	"github.com/meshcache/meshcache/internal/daemon/spool"
	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/engine/outbox"
)

// filing does the engine's work on the files of an outbox, in order and off the loop.
type filing struct {
	spool.Dir
	done chan struct{} // closed when the last work has ended; owned by the loop
}

// openFiles returns those of a folder in the state directory.
func (d *daemon) openFiles(folder string, hasty bool) ([]outbox.File, error) {
	d.files = filing{spool.Dir{Path: filepath.Join(d.cfg.State, folder), Hasty: hasty}, make(chan struct{})}
	close(d.files.done)
	return d.files.Files()
}

// file runs on the loop.
func (d *daemon) file(e engine.FileWork) {
	earlier, done := d.files.done, make(chan struct{})
	d.files.done = done
	go func() {
		defer close(done)
		<-earlier
		data, err := d.files.Do(e.Work)
		d.submit(engine.Filed{ID: e.ID, Data: data, Err: err})
	}()
}

// closeFiles is for when the loop has stopped.
func (d *daemon) closeFiles() { <-d.files.done }
