package dir

import (
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

// A version is the file's change time in microseconds. So it survives a restart with nothing stored, and
// gateways on one folder agree on it, as they must to have equal snapshots. It never goes back for a key that is known.

func (s fileStat) version() uint64 { return uint64(max(s.ctime/1000, 1)) }

// Remember implements origin.Hinter.
func (f *Folder) Remember(recall func(key string) (item.Meta, bool)) { f.remembered = recall }

// number gives d its version. old is the key's last digest, or nil.
func (f *Folder) number(key string, d, old *digest) {
	if old == nil {
		old = f.rememberedDigest(key)
	}
	if !d.follow(old) {
		d.version = d.stat.version()
		if old != nil {
			d.version = max(d.version, old.version+1)
		}
	}
	for last := f.lastVersion.Load(); last < d.version && !f.lastVersion.CompareAndSwap(last, d.version); {
		last = f.lastVersion.Load()
	}
}

// rememberedDigest returns one that describes a file, but cannot check its blocks; or nil.
func (f *Folder) rememberedDigest(key string) *digest {
	m, ok := f.remembered(key)
	if !ok {
		return nil
	}
	return &digest{Digest: filebody.Digest{Hash: m.Hash, Size: m.Size}, mediaType: m.Type, version: m.Version}
}

// fromEarlierScan spares a listing the reading of a file that has not changed, if its digest is not in memory.
func (f *Folder) fromEarlierScan(l lookup, old *digest, stat fileStat) *digest {
	if old != nil || l.hold || !stat.showsEveryWrite() {
		return nil
	}
	if d := f.rememberedDigest(l.key); d != nil && d.version == stat.version() && d.Size == stat.size {
		return d
	}
	return nil
}
