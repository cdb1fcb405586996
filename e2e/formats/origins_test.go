package formats

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// reserved is the number in each revision file. The release may have given out any version up to it.
const reserved = 65536

func under(prefix string, it item) item {
	it.key = prefix + it.key
	return it
}

// wantNewVersion reads an item that the release never numbered.
func (h host) wantNewVersion(it item) {
	h.t.Helper()
	if got := h.version(h.want(it, noCache)); got <= reserved {
		h.t.Errorf("%q has version %d, and the release had reserved up to %d", it.key, got, reserved)
	}
}

var newPage = item{key: "new", contentType: text, body: []byte("new")}

func TestUpstreamCopiesAndRevisionOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		gateway := newMesh(t, r).gateway("gateway").from("site")
		sent := gateway.serveSite(page, newPage)
		gateway.Start("--origin=" + siteURL)
		gateway.want(page, noCache)
		if sent.Load() != 0 {
			t.Error("the page was fetched again")
		}
		gateway.wantNewVersion(newPage)
	})
}

func TestAMountedSiteOpens(t *testing.T) {
	t.Parallel()
	gateway, huge := newMesh(t, second).gateway("gateway").from("mounts"), hugeItem()
	sent := gateway.serveSite(page, huge, newPage)
	gateway.Start("--mount=web/=" + siteURL)
	gateway.want(under("web/", page), noCache)
	// A body of this size is fetched again if its saved digest cannot be read.
	gateway.wantRange(under("web/", huge), 60<<20-1000, 60<<20+1000, noCache)
	if n := sent.Load(); n != 0 {
		t.Errorf("%d bodies were fetched again", n)
	}
	gateway.wantNewVersion(under("web/", newPage))
}

func TestAMountedFolderOpensWithItsSavedDigest(t *testing.T) {
	t.Parallel()
	gateway, large := newMesh(t, second).gateway("gateway").from("mounts"), largeFile()
	folder := t.TempDir()
	path := filepath.Join(folder, large.key)
	must(t, os.WriteFile(path, large.body, 0o600))

	// A digest is named after its file's inode and times, which no copy can have. So it takes those of this file.
	digest := func(inode uint64, mtime, ctime int64) string {
		name := sha256.Sum256(fmt.Appendln(nil, inode, len(large.body), mtime, ctime, large.key))
		return filepath.Join(gateway.StateDir(), "mounts/files.c3f652157b31/digests", fmt.Sprintf("%x", name))
	}
	var stat syscall.Stat_t
	must(t, syscall.Stat(path, &stat))
	renamed := digest(stat.Ino, stat.Mtim.Nano(), stat.Ctim.Nano())
	must(t, os.Rename(digest(9996588, 1798682605820609152, 1798682605820609152), renamed))
	wantKept := watchFile(t, renamed)

	gateway.Start("--mount=files/=dir:" + folder)
	gateway.wantNewVersion(under("files/", large))
	wantKept()
	if saved, err := os.ReadDir(filepath.Dir(renamed)); err != nil || len(saved) != 1 {
		t.Errorf("the file was hashed again, under another name: %v, %v", saved, err)
	}
}
