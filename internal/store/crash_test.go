package store

import (
	"bufio"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/item"
)

func nthBody(n int) []byte { return content(n, []int{100, 20000, 3 << 20, 0, 1500 << 10}[n%5]) }

// killAfter runs the test as a child, kills it when it has printed some
// numbers, and returns the last that it printed.
func killAfter(t *testing.T, dir string, lines int) (last int) {
	cmd := child(t, dir)
	cmd.Stderr = os.Stderr
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	for s := bufio.NewScanner(out); s.Scan(); {
		last, err = strconv.Atoi(s.Text())
		must(t, err)
		lines--
		if lines == 0 {
			must(t, cmd.Process.Kill())
		}
	}
	if lines > 0 {
		t.Fatal("the child ended by itself")
	}
	return last
}

func TestKilledDatabaseKeepsAcknowledgedWrites(t *testing.T) {
	t.Parallel()
	if dir := os.Getenv(childDir); dir != "" {
		d := openDatabase(t, dir)
		go func() { // so that the kill finds a transaction under way
			for n := 0; ; n++ {
				_, _ = tryPut(t, d, "busy", nthBody(n))
			}
		}()
		for n := 0; ; n++ {
			putItem(t, d, fmt.Sprint(n), nthBody(n))
			fmt.Println(n)
		}
	}
	for round := range 6 {
		dir := t.TempDir()
		last := killAfter(t, dir, 2+round)
		d := openDatabase(t, dir)
		for n := range last + 1 {
			wantItem(t, d, fmt.Sprint(n), nthBody(n))
		}
		list, err := d.List(t.Context(), "", "", 1000)
		must(t, err)
		chunks := 0
		for _, m := range list {
			b, err := d.Open(t.Context(), m.Key, m.Hash)
			must(t, err)
			must(t, b.Verify())
			b.Close()
			chunks += int(m.Size+databaseChunk-1) / databaseChunk
		}
		t.Cleanup(func() {
			eventually(t, "orphans are collected", func() bool { return countKeys(t, d.file, chunksBucket) == chunks })
		})
	}
}

// smallDisk runs the test again with an 8 MiB tmpfs of its own. It returns the
// mount point in that child, and "" in the parent.
func smallDisk(t *testing.T) string {
	const refused = "no tmpfs: "
	if dir := os.Getenv(childDir); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=8m"); err != nil {
			t.Fatal(refused, err)
		}
		return dir
	}
	cmd := child(t, t.TempDir())
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil || strings.Contains(string(out), refused) {
		testenv.Missing(t, fmt.Sprintf("cannot mount in a user namespace: %v %s", err, out))
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return ""
}

// fill uses up the disk, and returns what frees it again.
func fill(t *testing.T, dir string) func() {
	wantErr(t, os.WriteFile(dir+"/filler", make([]byte, 9<<20), 0o600), syscall.ENOSPC)
	return func() { must(t, os.Remove(dir+"/filler")) }
}

func TestDatabaseOnAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	if dir == "" {
		return
	}
	d := openDatabase(t, dir)
	putItem(t, d, "k", []byte("old"))
	free := fill(t, dir)
	for _, size := range []int{100 << 10, 3 << 20} {
		_, err := tryPut(t, d, "k", content(1, size))
		wantErr(t, err, item.ErrDiskFull)
		wantItem(t, d, "k", []byte("old"))
	}
	must(t, d.Close())
	d = openDatabase(t, dir)
	wantItem(t, d, "k", []byte("old"))
	free()

	// An upload that fills the disk by itself must not leave it full.
	_, err := tryPut(t, d, "k", content(1, 9<<20))
	wantErr(t, err, item.ErrDiskFull)
	putItem(t, d, "k", content(1, 3<<20))
	wantItem(t, d, "k", content(1, 3<<20))
}
