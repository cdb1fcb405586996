package dir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/model/mediatype"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

// How long a writer is waited for. A listing waits less, since it can pass over the file.
const (
	lookupPatience  = 2 * time.Second
	listingPatience = 200 * time.Millisecond
	writerPoll      = 20 * time.Millisecond
)

// lookup is a question about one key.
type lookup struct {
	root  *os.Root
	key   string
	start clock.Time
	hold  bool // the body may be opened next, so its version must be held
	hasty bool // it does not wait for a large file to be hashed
}

// stat looks until it finds the file whole, or fails with errChanging.
func (f *Folder) stat(ctx context.Context, l lookup) (item.Meta, error) {
	for again := false; ; again = true {
		m, err := f.describe(ctx, l)
		// Hashing may have used up the patience, so a file that changed meanwhile gets a second look.
		late := bootclock.Now().Sub(l.start) > l.patience(err) && (again || errors.Is(err, errOpen))
		if late || !errors.Is(err, errChanging) {
			return m, err
		}
		select {
		case <-time.After(writerPoll):
		case <-ctx.Done():
			if errors.Is(ctx.Err(), context.DeadlineExceeded) {
				return m, fmt.Errorf("%w; %w", err, origin.ErrPending)
			}
			return m, ctx.Err()
		}
	}
}

func (l lookup) patience(cause error) time.Duration {
	switch {
	case errors.Is(cause, errUnsettled):
		return quietTime + lookupPatience
	case l.hold:
		return lookupPatience
	}
	return listingPatience
}

// describe waits for a large file to be hashed, and holds no lock meanwhile.
func (f *Folder) describe(ctx context.Context, l lookup) (item.Meta, error) {
	for {
		m, job, err := f.examine(l)
		switch {
		case job == nil:
			return m, err
		case l.hasty:
			return m, errHashing
		}
		if err := f.hashing.await(ctx, job, l); err != nil {
			return item.Meta{}, err
		}
	}
}

// examine returns what the key is, or a job after which to ask again.
func (f *Folder) examine(l lookup) (item.Meta, *hashJob, error) {
	f.vouch(l)
	defer f.digests.lock(l.key)()
	d, job, err := f.digest(l)
	switch {
	case job != nil || err != nil:
		return item.Meta{}, job, err
	case d == nil:
		return item.Meta{Key: l.key, Version: f.lastVersion.Load(), Absent: true}, nil, nil
	}
	return item.Meta{Key: l.key, Version: d.version, Size: d.Size, Hash: d.Hash, Type: d.mediaType}, nil, nil
}

func typeByName(key string) string { return cmp.Or(mediatype.ByName(key), mediatype.Binary) }

// digest returns nothing at all if there is no such file. The caller holds the key's lock.
func (f *Folder) digest(l lookup) (*digest, *hashJob, error) {
	old := f.digests.get(l.key)
	if f.stillAnswers(l, old) {
		return old, nil, nil
	}
	if job := f.hashing.awaitedBy(l); job != nil {
		return nil, job, nil
	}
	looked := bootclock.Now()
	file, stat, err := f.openFile(l.root, l.key)
	if err != nil {
		return nil, nil, err
	}
	if file == nil {
		f.digests.set(l.key, nil)
		return nil, nil, nil
	}
	defer file.Close()
	if d := f.fromEarlierScan(l, old, stat); d != nil {
		return d, nil, nil
	}
	// A listing would take too long if it read each file that might have changed unseen.
	proven := old.proves(stat) && (stat.showsEveryWrite() || stat.isLarge() || !l.hold)
	if !proven {
		if withheld, err := f.withholds(l, file); withheld || err != nil {
			return nil, nil, err
		}
	}
	switch {
	case stat.size > item.MaxBody:
		return nil, nil, item.ErrTooLarge
	case stat.isLarge():
		return f.digestLarge(l, old, file, stat, looked)
	}
	d := old
	if !proven {
		d, err = f.digestSmall(l.key, old, file, stat)
		if err != nil {
			return nil, nil, err
		}
		f.digests.set(l.key, d)
	}
	if l.hold {
		err = f.hold(l.key, d, file, true)
	}
	return d, nil, err
}

// withholds reports whether the file must not be an item.
func (f *Folder) withholds(l lookup, file *os.File) (bool, error) {
	if f.withhold == nil {
		return false, nil
	}
	what, err := f.withhold(filepath.Join(f.path, storedPath(l.root, l.key)), file)
	if errors.Is(err, os.ErrNotExist) {
		return false, errChanging
	}
	if what != "" && f.withheld.isNews(l.key) {
		f.log.Warn("a file is left out, since every node could read it", "name", l.key, "is", what)
	}
	return what != "", err
}

// stillAnswers reports whether d will do for l without opening the file.
func (f *Folder) stillAnswers(l lookup, d *digest) bool {
	if d == nil {
		return false
	}
	if l.start > d.current {
		stat, err := statFile(l.root, l.key)
		if err != nil || !d.proves(stat) {
			return false
		}
	}
	return !l.hold || f.held.renew(l.key, d)
}

func (f *Folder) digestSmall(key string, old *digest, file *os.File, stat fileStat) (d *digest, err error) {
	d = &digest{stat: stat, seen: time.Now()}
	if old != nil && old.stat == stat {
		d.seen, d.settled = old.seen, time.Since(old.seen) > timeResolution
	}
	d.mediaType = mediatype.WithCharset(typeByName(key), io.NewSectionReader(file, 0, stat.size))
	d.Digest, err = filebody.Sum(io.LimitReader(file, stat.size))
	if err := cmp.Or(err, f.checkUnwritten(file, stat)); err != nil {
		return nil, err
	}
	f.number(key, d, old)
	return d, nil
}

// digestLarge returns the digest from memory or from the state directory, or else the job that makes it.
// The file was the key's at the time looked.
func (f *Folder) digestLarge(l lookup, old *digest, file *os.File, stat fileStat, looked clock.Time) (d *digest, job *hashJob, err error) {
	d = old
	if !old.proves(stat) {
		d = f.recall(l.key, old, stat)
	}
	if d != nil && l.hold {
		err = f.hold(l.key, d, file, false)
	}
	switch {
	case errors.Is(err, item.ErrGone): // its saved digest has been lost
	case d != nil || err != nil:
		return d, nil, err
	}
	if l.hasty && f.hashing.count() >= maxJobs/2 {
		return nil, nil, errHashing
	}
	job, err = f.hashing.join(l.key, file, stat, looked, f.hashLarge)
	return nil, job, err
}

// recall returns the saved digest of a large file, or nil.
func (f *Folder) recall(key string, old *digest, stat fileStat) *digest {
	saved, ok := f.saved.load(key, stat)
	if !ok {
		return nil
	}
	d := &digest{Digest: saved, mediaType: typeByName(key), stat: stat, settled: true}
	f.number(key, d, old)
	f.digests.set(key, d)
	return d
}

// hashLarge is the work of a job.
func (f *Folder) hashLarge(job *hashJob) (err error) {
	d := &digest{mediaType: typeByName(job.key), stat: job.stat}
	d.Digest, err = f.hashing.read(job, f.checkUnwritten)
	if err != nil {
		return err
	}
	if err := f.saved.save(job.key, job.stat, &d.Digest); err != nil {
		f.log.Warn("the digest of a large file stays in memory, and will be made again after a restart", "key", job.key, "err", err)
	}
	old := f.digests.get(job.key)
	f.number(job.key, d, old)
	if old != nil && old.stat.isLarge() && savedName(job.key, old.stat) != savedName(job.key, job.stat) {
		f.saved.forget(job.key, old.stat) // a version that is held has it open
	}
	err = f.hold(job.key, d, job.file, true)

	defer f.digests.lock(job.key)()
	f.hashing.conclude(job, func(current clock.Time) {
		d.current, d.settled = current, true
		if err != nil {
			f.saved.forget(job.key, job.stat)
		} else if d.Path != "" {
			f.saved.trust(job.key, job.stat)
		}
		if err == nil {
			f.digests.set(job.key, d)
		}
	})
	return err
}

// distrust has the file that had this fileStat read again.
func (f *Folder) distrust(key string, stat fileStat) {
	if stat.isLarge() {
		f.saved.forget(key, stat)
	}
	f.digests.invalidate(key, stat)
}
