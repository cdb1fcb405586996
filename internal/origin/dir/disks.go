package dir

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"

	"github.com/meshcache/meshcache/internal/host/fsync"
	"github.com/meshcache/meshcache/internal/model/item"
)

const diskFormat = "meshcache-disk-v1 %q %q %q\n"

var errAway = errors.New("its disk is not mounted")

// disk is a mount that the folder is on, or that is inside it. It has no device, whose name changes with replugging.
type disk struct {
	point      string
	kind, root string // the type of file system, and which of its directories is mounted
}

func (d disk) record() []byte { return fmt.Appendf(nil, diskFormat, d.point, d.kind, d.root) }

func parseDisk(record []byte) (d disk, err error) {
	_, err = fmt.Sscanf(string(record), diskFormat, &d.point, &d.kind, &d.root)
	return d, err
}

func (d disk) concerns(folder string) bool {
	return d.point != "/" && (isUnder(folder, d.point) || isUnder(d.point, folder))
}

// disks remembers where disks have been mounted, since one that has gone leaves a directory that looks valid.
// Each has a file in the state directory, which the operator deletes to say that it has gone for good.
type disks struct {
	dir string
	log *slog.Logger

	mu     sync.Mutex
	table  *mountTable
	known  map[disk]string // the path of each one's file
	warned map[disk]bool
}

func openDisks(dir string, log *slog.Logger) (*disks, error) {
	ds := &disks{dir: dir, log: log, known: map[disk]string{}, warned: map[disk]bool{}}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, e := range entries {
		if filepath.Ext(e.Name()) != "" { // it was never finished
			continue
		}
		var d disk
		path := filepath.Join(dir, e.Name())
		text, err := os.ReadFile(path)
		if err == nil {
			d, err = parseDisk(text)
		}
		if err != nil {
			return nil, fmt.Errorf("read %s (delete it, with all the folder's disks mounted): %w", path, err)
		}
		ds.known[d] = path
	}
	ds.table, err = openMountTable()
	return ds, err
}

func (ds *disks) close() {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	ds.table.close()
}

// isUnder reports whether path is top, or lies beneath it.
func isUnder(path, top string) bool {
	return path == top || strings.HasPrefix(path, strings.TrimSuffix(top, "/")+"/")
}

// survey is how the disks of a folder stood.
type survey struct {
	present []disk
	away    []string // paths within the folder
	changes int      // of the mount table, until then
}

// survey notes the disks of the folder at path, which has no links in it. It fails if the folder's own is away.
func (ds *disks) survey(path string) (survey, error) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if err := ds.table.refresh(); err != nil {
		return survey{}, err
	}
	for d := range ds.table.disks {
		if d.concerns(path) && ds.known[d] == "" {
			if err := ds.remember(d); err != nil {
				return survey{}, fmt.Errorf("cannot record the disk at %s: %w", d.point, err)
			}
		}
	}
	s := survey{changes: ds.table.changes}
	for d := range ds.known {
		switch {
		case !d.concerns(path):
		case !ds.isAway(d):
			s.present = append(s.present, d)
		case isUnder(path, d.point):
			return s, fmt.Errorf("the folder is out of reach: %w at %s", errAway, d.point)
		default:
			s.away = append(s.away, strings.TrimPrefix(d.point[len(path):], "/"))
		}
	}
	return s, nil
}

// stillStand reports whether nothing has been mounted, unmounted or pulled since s.
func (ds *disks) stillStand(s survey) bool {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if ds.table.refresh() != nil {
		return false
	}
	pulled := func(d disk) bool { return !ds.table.has(d) }
	return !slices.ContainsFunc(s.present, pulled) && ds.table.changes == s.changes
}

// anyAway reports whether a disk that has been served from is not mounted.
func (ds *disks) anyAway() bool {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	return ds.table.refresh() == nil && slices.ContainsFunc(slices.Collect(maps.Keys(ds.known)), ds.isAway)
}

func (ds *disks) remember(d disk) error {
	if err := os.MkdirAll(ds.dir, 0o700); err != nil {
		return err
	}
	text := d.record()
	path := filepath.Join(ds.dir, item.Sum(text).String()[:12])
	if err := fsync.WriteFile(path, text); err != nil {
		return err
	}
	ds.known[d] = path
	return nil
}

func (ds *disks) isAway(d disk) bool {
	if ds.table.has(d) {
		delete(ds.warned, d)
		return false
	}
	if _, err := os.Stat(ds.known[d]); errors.Is(err, fs.ErrNotExist) || ds.isReplaced(d) {
		_ = os.Remove(ds.known[d]) // if it stays, the next start comes here again
		delete(ds.known, d)
		delete(ds.warned, d)
		return false
	}
	if !ds.warned[d] {
		ds.warned[d] = true
		ds.log.Warn("a disk is not mounted, so nodes keep its files; if it has gone for good, delete its record",
			"at", d.point, "record", ds.known[d])
	}
	return true
}

// isReplaced reports whether another disk with files on it is mounted in d's place.
// An empty one may be the bare mount point, as a container sees that.
func (ds *disks) isReplaced(d disk) bool {
	for other := range ds.table.disks {
		if other.point == d.point && ds.table.has(other) {
			return hasEntries(d.point)
		}
	}
	return false
}

func hasEntries(path string) bool {
	dir, err := os.Open(path + "/")
	if err != nil {
		return false
	}
	defer dir.Close()
	_, err = dir.Readdirnames(1)
	return err == nil
}

// hides reports whether key lies on a disk that is away, or is a broken link that may lead onto one.
func (s survey) hides(root *os.Root, key string) bool {
	if len(s.away) == 0 || !isName(key) {
		return false
	}
	path := storedPath(root, key)
	for _, point := range s.away {
		if isUnder(path, point) || isUnder(key, norm.NFC.String(point)) {
			return true
		}
	}
	if _, err := root.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return false
	}
	for ; path != "."; path = filepath.Dir(path) {
		if isLink(root, path) {
			return true
		}
	}
	return false
}

func isLink(root *os.Root, path string) bool {
	info, err := root.Lstat(path)
	return err == nil && info.Mode().Type() == fs.ModeSymlink
}
