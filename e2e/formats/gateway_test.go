package formats

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/model/history"
	"github.com/meshcache/meshcache/internal/model/status"
)

// restore puts a backup of the fixture into a stopped gateway, and returns what the tool said.
func (h host) restore(folder string) string {
	h.t.Helper()
	backup := filepath.Join(h.release.unpack(h.t, folder, h.t.TempDir()), "backup.db")
	return run(h.t, "meshcache", "restore", "--state", h.StateDir(), backup)
}

// watchFile returns a check that the file was not made again, as one that could not be read would be.
func watchFile(t *testing.T, path string) (wantKept func()) {
	t.Helper()
	file, err := os.Open(path) // while it is open, no other file gets its inode
	must(t, err)
	t.Cleanup(func() { file.Close() })
	return func() {
		t.Helper()
		before, err := file.Stat()
		must(t, err)
		if now, err := os.Stat(path); err != nil || !os.SameFile(before, now) {
			t.Errorf("%s was replaced or removed (%v)", path, err)
		}
	}
}

func TestDatabaseOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		gateway := newMesh(t, r).gateway("gateway").from("gateway")
		gateway.Start()
		later := gateway.wantDatabase(r.stored())
		gateway.Stop()
		gateway.Start() // on what a migration has left
		gateway.wantOnly(append(r.stored(), later), noCache)
	})
}

func TestBackupRestores(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		gateway := newMesh(t, r).gateway("gateway")
		gateway.restore("backups")
		gateway.Start()
		gateway.wantDatabase(r.stored())
	})
}

func TestFormat2OpensWithItsSavedTree(t *testing.T) {
	t.Parallel()
	m, huge := newMesh(t, second), hugeItem()
	gateway, node := m.gateway("gateway").from("huge"), m.node("node")
	wantKept := watchFile(t, filepath.Join(gateway.StateDir(), "trees", huge.hash()))
	gateway.Start()
	gateway.wantDatabase([]item{huge})
	node.Start()
	node.Await(testbed.Connected)
	node.wantRange(huge, 60<<20-1000, 60<<20+1000, noCache) // across a mark
	wantKept()
}

func TestFormat2BackupRestores(t *testing.T) {
	t.Parallel()
	gateway := newMesh(t, second).gateway("gateway")
	gateway.restore("huge-backups")
	gateway.Start()
	gateway.wantDatabase([]item{hugeItem()})
}

// A restore names the lease that it waits out: none for a file that it overlooks, and a minute for one that it
// cannot read.
func TestLeaseOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		said := newMesh(t, r).gateway("gateway").from("gateway").restore("backups")
		if !strings.Contains(said, " 1.25s ") {
			t.Errorf("the restore did not wait for the lease of 1.25s; it said %q", said)
		}
	})
}

func TestRangeOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		gateway := newMesh(t, r).gateway("gateway").from("gateway")
		gateway.Start("--range=auto")
		if got := gateway.Status().Range.Metres; got != 400 {
			t.Errorf("the range is %v m; the release had learnt 400", got)
		}
	})
}

// A database's name shows only when a node meets a second database.
func TestIdentityOpens(t *testing.T) {
	t.Parallel()
	m := newMesh(t, second)
	gateway, node := m.gateway("gateway").from("gateway"), m.node("node")
	gateway.Start()
	node.Start()
	node.Await(func(s status.Status) bool { return s.Connected && s.Scheme != "" })
	node.want(samples[0], noCache)
	gateway.Stop()
	m.gateway("stranger").Start()

	s := node.Await(func(s status.Status) bool {
		node.Get("any", noCache) // a node at rest has no other reason to change its route
		return s.Conflict != ""
	})
	if !strings.Contains(s.Conflict, history.Named("embedded-7db2649a").String()) {
		t.Errorf("the node reports %q, which does not name the stored database", s.Conflict)
	}
}
