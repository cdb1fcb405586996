package dir

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/item"
)

// startWriting opens a file as a slow writer does, and writes text at its start.
func (r *rig) startWriting(path string, flag int, text string) *os.File {
	r.t.Helper()
	file, err := os.OpenFile(path, os.O_RDWR|flag, 0o644)
	must(r.t, err)
	r.t.Cleanup(func() { file.Close() })
	_, err = file.WriteString(text)
	must(r.t, err)
	return file
}

// startMapped writes text through a mapping that outlives its descriptor.
func (r *rig) startMapped(key, text string) (finish func() error) {
	file := r.startWriting(r.at(key), 0, "")
	view, err := unix.Mmap(int(file.Fd()), 0, len(text), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	must(r.t, errors.Join(err, file.Close()))
	if string(view) != text { // the read maps the page, so on tmpfs the write moves no time
		copy(view, text)
	}
	return func() error { return unix.Munmap(view) }
}

func TestAFileThatAWriterHasOpenIsNoVersion(t *testing.T) {
	for name, c := range map[string]struct {
		start func(*rig) (finish func() error)
		then  string
	}{
		"truncated":   {func(r *rig) func() error { return r.startWriting(r.at("k"), os.O_TRUNC, "new").Close }, "new"},
		"overwritten": {func(r *rig) func() error { return r.startWriting(r.at("k"), 0, "new").Close }, "new text"},
		"appended to": {func(r *rig) func() error {
			return r.startWriting(r.at("k"), os.O_APPEND, "s").Close
		}, "old texts"},
		"mapped": {func(r *rig) func() error { return r.startMapped("k", "new") }, "new text"},
		"linked outside": {func(r *rig) func() error {
			must(r.t, os.Link(r.at("k"), r.at("../k")))
			return r.startWriting(r.at("../k"), 0, "new").Close
		}, "new text"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.fileSystemOf = fileSystemOf
			r.put("k", "old text")
			r.put("other", "x")
			must(t, os.Chtimes(r.at("k"), time.Time{}, time.Now().Add(-time.Hour))) // as old as settle pretends
			r.settle("k", "old text")
			finish := c.start(r)
			r.wantFailure("k", errOpen)
			r.restart()
			r.wantFailure("k", errOpen)
			if keys, omitted := r.list(""); !slices.Equal(keys, []string{"other"}) || omitted["k"] != errOpen.Error() {
				t.Errorf("listed %q, and passed over %q", keys, omitted)
			}
			must(t, finish())
			r.want("k", c.then)
		})
	}
}

func TestAReaderWaitsForAQuickWriter(t *testing.T) {
	r := newRig(t)
	file := r.startWriting(r.at("k"), os.O_CREATE, "half")
	time.AfterFunc(2*writerPoll, func() {
		_, _ = file.WriteString(" and half") // want would show a failure
		file.Close()
	})
	r.want("k", "half and half")
}

func TestALargeFileThatIsOpenedWhileItIsHashedIsNoVersion(t *testing.T) {
	r := newRig(t)
	r.putLarge("k", 1)
	resume := r.stallHashing()
	root, err := r.root()
	must(t, err)
	defer root.Close()
	_, job, err := r.examine(lookup{root: root, key: "k", start: bootclock.Now(), hold: true})
	must(t, err)
	r.startWriting(r.at("k"), 0, "")
	resume()
	<-job.done
	if !errors.Is(job.err, errOpen) {
		t.Errorf("the hashing ended with %v", job.err)
	}
}

func TestALiveFileIsServedAsItStands(t *testing.T) {
	r := newRig(t)
	r.live = []string{"*.log", "tracks/*"}
	for key, live := range map[string]bool{"a.log": true, "deep/b.log": true, "tracks/c": true, "deep/tracks/c": false} {
		r.put(key, "")
		file := r.startWriting(r.at(key), os.O_APPEND, "one")
		if !live {
			r.wantFailure(key, errOpen)
			continue
		}
		first := r.want(key, "one")
		_, err := file.WriteString(" two")
		must(t, err)
		r.want(key, "one two")
		body, err := r.Open(t.Context(), key, first.Hash)
		must(t, err)
		must(t, errors.Join(body.Verify(), body.Close()))
	}
}

func TestALargeLiveFileMayGrowWhileItIsHashed(t *testing.T) {
	r := newRig(t)
	r.live = []string{"k"}
	want, resume := r.putLarge("k", 1), r.stallHashing()
	root, err := r.root()
	must(t, err)
	defer root.Close()
	l := lookup{root: root, key: "k", start: bootclock.Now(), hold: true}
	_, _, err = r.examine(l)
	must(t, err)
	r.startWriting(r.at("k"), os.O_APPEND, "more")
	resume()
	if m, err := r.stat(t.Context(), l); err != nil || m.Hash != want {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestWithoutALeaseAWriterIsKnownByItsWrites(t *testing.T) {
	r := newRig(t)
	r.put("k", "old")
	if os.Chown(r.at("k"), os.Getuid()+1, -1) != nil {
		testenv.Missing(t, "giving a file away needs root")
	}
	dropCapabilities(t, 1<<unix.CAP_LEASE)
	r.wantFailure("k", errUnsettled) // nothing is known of its past
	file := r.startWriting(r.at("k"), os.O_TRUNC, "new")
	r.wantFailure("k", errOpen)
	must(t, file.Close())
	r.want("k", "new")
}

func TestAFileThatOtherMachinesMayWriteMustBeQuiet(t *testing.T) {
	for _, system := range []fileSystem{relayed, network} {
		r := newRig(t)
		r.pretend(system)
		r.put("k", "new")
		r.wantFailure("k", errUnsettled)
	}
}

func TestWritesThatAreLostTrackOfGetANewNumber(t *testing.T) {
	r := newRig(t)
	r.put("k", "x")
	file, err := os.Open(r.at("k"))
	must(t, err)
	defer file.Close()
	number := func() uint64 {
		latest, err := r.writes.latest(file)
		must(t, err)
		return latest.number
	}
	for name, lose := range map[string]func(){
		"the queue overflows": func() { r.writes.note(-1, unix.IN_Q_OVERFLOW, "") },
		"the watch is let go": r.writes.watches.Purge,
		"the table is full": func() {
			for i := range maxWrites + 1 {
				r.writes.note(0, unix.IN_MODIFY, strconv.Itoa(i))
			}
		},
	} {
		before := number()
		r.put("other", "x")
		if number() != before {
			t.Errorf("%s: another file's write counted", name)
		}
		lose()
		if number() == before || len(r.writes.writes) > maxWrites {
			t.Errorf("%s: the number stands, with %d writes kept", name, len(r.writes.writes))
		}
	}
}

// mountExFAT puts the rig's folder on a new exFAT disk.
func (r *rig) mountExFAT() {
	image := filepath.Join(r.outside, "stick")
	must(r.t, errors.Join(os.WriteFile(image, nil, 0o600), os.Truncate(image, 32<<20)))
	run := func(args ...string) string {
		out, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		if err != nil {
			testenv.Missing(r.t, "exFAT needs root, exfatprogs and exfat-fuse: "+err.Error()+": "+string(out))
		}
		return strings.TrimSpace(string(out))
	}
	run("mkfs.exfat", image)
	loop := run("losetup", "--find", "--show", image)
	r.t.Cleanup(func() { run("losetup", "--detach", loop) })
	run("mount.exfat-fuse", loop, r.path)
	r.t.Cleanup(func() { must(r.t, unix.Unmount(r.path, unix.MNT_DETACH)) })
	r.fileSystemOf = fileSystemOf
}

func TestAnEditOnExFATThatPutsTheTimeBackIsSeen(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.mountExFAT()
	bodies := map[string][]byte{"small": make([]byte, 100), "large": make([]byte, largeSize)}
	then := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)
	edit := func(first byte) {
		for key, body := range bodies {
			body[0] = first
			must(t, r.startWriting(r.at(key), os.O_CREATE, string(body)).Close())
			must(t, os.Chtimes(r.at(key), then, then))
		}
	}
	check := func(when string) {
		list, err := r.List(t.Context(), "", "", 10)
		if err != nil || len(list) != len(bodies) {
			t.Fatalf("%s: listed %+v, %v", when, list, err)
		}
		for _, m := range list {
			if m.Hash != item.Sum(bodies[m.Key]) {
				t.Errorf("%s: the %s file is stale", when, m.Key)
			}
		}
		r.settle("small", string(bodies["small"]))
	}
	edit(1)
	check("at first")
	edit(2)
	check("after an edit")
	edit(3)
	r.restart()
	check("after an edit and a restart")
	r.startWriting(r.at("small"), 0, "")
	r.wantFailure("small", errOpen)
}

func TestAMappedWriteOnTmpfsIsSeen(t *testing.T) {
	r := newRig(t)
	r.mount("", "", "tmpfs")
	r.fileSystemOf = fileSystemOf
	must(t, os.WriteFile(r.at("k"), []byte("old"), 0o600))
	r.settle("k", "old")
	finish := r.startMapped("k", "new")
	r.wantFailure("k", errOpen)
	must(t, finish())
	list, err := r.List(t.Context(), "", "", 1)
	if err != nil || len(list) != 1 || list[0].Hash != item.Sum([]byte("new")) {
		t.Errorf("listed %+v, %v", list, err)
	}
}
