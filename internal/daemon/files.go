package daemon

import (
	"path/filepath"

	"github.com/meshcache/meshcache/internal/daemon/spool"
	"github.com/meshcache/meshcache/internal/engine"
)

// filing does the engine's work on the files of an outbox, in order and off the loop.
type filing struct {
	spool.Dir
	done chan struct{} // closed when the last work has ended; owned by the loop
}

// openFiles returns what the engine needs of a folder in the state directory. Others' writes take at most half of the disk's room.
func (d *daemon) openFiles(folder string, room int64, hasty bool) (engine.OutboxConfig, error) {
	d.files = filing{spool.Dir{Path: filepath.Join(d.cfg.State, folder), Hasty: hasty}, make(chan struct{})}
	close(d.files.done)
	files, err := d.files.Files()
	free := d.machine().DiskFree
	for _, f := range files {
		free += f.Size
	}
	return engine.OutboxConfig{Files: files, Room: min(room, free/2), OwnRoom: room}, err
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
