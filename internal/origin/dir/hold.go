package dir

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const (
	// maxCopy is the largest file of which a private copy is made.
	maxCopy = 64 << 20
	// rewriteMemory is how long after a file was rewritten in place it is expected to be so again.
	rewriteMemory = 10 * time.Minute
)

// wantsCopy reports whether an open descriptor is unlikely to preserve this version.
func (d *digest) wantsCopy() bool {
	return d.Size <= maxCopy && time.Since(d.rewritten) < rewriteMemory
}

// hold keeps the version that d describes and file has, so that Open finds it whatever becomes of the key.
func (f *Folder) hold(key string, d *digest, file *os.File, mayCopy bool) error {
	if f.held.renew(key, d) {
		return nil
	}
	own, err := duplicate(file)
	if err != nil {
		return err
	}
	v, err := f.newVersion(key, d, own)
	if err != nil {
		return err
	}
	if mayCopy && d.wantsCopy() {
		switch private, err := f.copyVersion(v, d); {
		case err == nil:
			v.body.Close()
			v = private
		case errors.Is(err, item.ErrDamaged):
			v.body.Close()
			return errChanging
		default:
			f.log.Debug("cannot copy a file that is rewritten in place", "key", key, "err", err)
		}
	}
	f.held.add(v)
	return nil
}

// newVersion takes over file.
func (f *Folder) newVersion(key string, d *digest, file *os.File) (*version, error) {
	v := &version{id: versionID{key, d.Hash}, stat: d.stat}
	body, err := filebody.Open(file, d.Digest, func() {
		f.held.drop(v)
		f.distrust(key, v.stat)
	})
	if err != nil {
		file.Close()
		return nil, err
	}
	v.body = body
	return v, nil
}

// copyVersion copies v, checked, to a file in the state directory that has no name.
func (f *Folder) copyVersion(v *version, d *digest) (*version, error) {
	file, err := os.CreateTemp(f.state, "copy")
	if err != nil {
		return nil, err
	}
	err = os.Remove(file.Name())
	if err == nil {
		// Each read hashes whole blocks, so the buffer is a multiple of one.
		_, err = io.CopyBuffer(struct{ io.Writer }{file}, io.NewSectionReader(v.body, 0, d.Size), make([]byte, 64<<10))
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	private, err := f.newVersion(v.id.key, d, file)
	if err != nil {
		return nil, err
	}
	private.isCopy = true
	return private, nil
}

// duplicate returns a second descriptor of file, which is closed on its own.
func duplicate(file *os.File) (*os.File, error) {
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), file.Name()), nil
}
