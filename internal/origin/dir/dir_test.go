package dir

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestNothingLeadsOutside(t *testing.T) {
	r := newRig(t)
	secret := filepath.Join(r.outside, "secret")
	must(t, os.WriteFile(secret, []byte("secret"), 0o600))
	r.put("d/a", "a")
	for name, target := range map[string]string{"absolute": secret, "relative": "../secret", "up": "..", "loop": "loop", "inside": "d/a"} {
		must(t, os.Symlink(target, r.at(name)))
	}
	must(t, unix.Mkfifo(r.at("fifo"), 0o600))
	for _, key := range []string{
		"../secret", secret, "d/../../secret", "absolute", "relative", "up/secret", "loop", "fifo", "fifo/a",
		"d", "d/", "d//a", "./d/a", "d/a/", ".", "d/a\x00", strings.Repeat("n", 300),
	} {
		r.want(key, "")
		if _, err := r.Open(t.Context(), key, item.Sum([]byte("secret"))); !errors.Is(err, item.ErrGone) {
			t.Errorf("opening %q: %v", key, err)
		}
	}
	r.want("inside", "a")
	r.put("huge", "")
	must(t, os.Truncate(r.at("huge"), item.MaxBody+1))
	if _, err := r.Stat(t.Context(), "huge"); !errors.Is(err, item.ErrTooLarge) {
		t.Errorf("a file past the limit: %v", err)
	}
	if list, err := r.List(t.Context(), "", "", 10); err != nil || len(list) != 2 {
		t.Errorf("listed %+v, %v", list, err)
	}
}

// settle makes it seem that key was first seen long ago.
func (r *rig) settle(key, text string) {
	r.want(key, text)
	r.digests.get(key).seen = time.Now().Add(-2 * timeResolution)
	r.want(key, text)
	if !r.digests.get(key).settled {
		r.t.Fatal("the digest has not settled")
	}
}

func TestEditsInPlaceAreSeenWithNoWatch(t *testing.T) {
	r := newRig(t)
	for i := range 500 { // many fall within one tick of the file's clock
		text := fmt.Sprintf("%03d", i)
		must(t, os.WriteFile(r.at("k"), []byte(text), 0o600))
		r.want("k", text)
	}
	r.settle("k", "499")
	r.put("k", "500")
	r.want("k", "500")
}

func TestAFreshMarkIsNotBelieved(t *testing.T) {
	r := newRig(t)
	r.put("k", "new")
	r.want("k", "new")
	r.digests.get("k").Hash = item.Sum([]byte("old")) // as if it had been written again within the grain
	r.want("k", "new")
}

func TestAnOpenBodyNeverYieldsOtherBytes(t *testing.T) {
	r := newRig(t)
	text := strings.Repeat("x", 200_000)
	r.put("k", text)
	m := r.want("k", text)
	body, err := r.Open(t.Context(), "k", m.Hash)
	must(t, err)
	defer body.Close()
	for _, edited := range []string{text[:199_999] + "y", text[:199_999]} {
		must(t, os.WriteFile(r.at("k"), []byte(edited), 0o600))
		if n, err := body.ReadAt(make([]byte, 10), 199_990); n > 0 || !errors.Is(err, item.ErrGone) || body.Verify() == nil {
			t.Errorf("read %d bytes, %v", n, err)
		}
	}
}

func TestAFileIsNotServedWhileItIsWritten(t *testing.T) {
	r := newRig(t)
	r.watch()
	f, err := os.Create(r.at("k"))
	must(t, err)
	start := time.Now()
	_, err = f.WriteString("half")
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), writeQuietTime/10)
	defer cancel()
	if m, err := r.Stat(ctx, "k"); !errors.Is(err, errChanging) && time.Since(start) < writeQuietTime {
		t.Errorf("got %+v, %v", m, err)
	}
	_, err = f.WriteString(" and half")
	must(t, errors.Join(err, f.Close()))
	r.want("k", "half and half")
}

func TestChangesUnderOtherNamesAreReported(t *testing.T) {
	edit := func(path string) error { return os.WriteFile(path, []byte("2"), 0o600) }
	for name, c := range map[string]struct {
		key, before, after string
		change             func(*rig) error
	}{
		"a link's target": {"link", "1", "2", func(r *rig) error { return edit(r.at("d/k")) }},
		"a linked folder": {"current/k", "1", "", func(r *rig) error { return os.Remove(r.at("current")) }},
		"a new link":      {"new/k", "", "1", func(r *rig) error { return os.Symlink("d", r.at("new")) }},
		"an outside link": {"hard", "1", "2", func(r *rig) error { return edit(r.at("../hard")) }},
		"a new hard link": {"d/k", "1", "2", func(r *rig) error { return errors.Join(os.Link(r.at("d/k"), r.at("twin")), edit(r.at("twin"))) }},
		"a folder goes":   {"d/k", "1", "", func(r *rig) error { return os.Rename(r.at("d"), r.at("../d")) }},
		"a folder comes":  {"e/k", "", "1", func(r *rig) error { return os.Rename(r.at("d"), r.at("e")) }},
		"the whole is swapped": {"k", "", "1", func(r *rig) error {
			return errors.Join(os.Rename(r.path, r.at("../old")), os.Rename(r.at("../old/d"), r.path))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.put("d/k", "1")
			r.put("hard", "1")
			must(t, errors.Join(os.Symlink("d/k", r.at("link")), os.Symlink("d", r.at("current")), os.Link(r.at("hard"), r.at("../hard"))))
			r.watch()
			r.want(c.key, c.before)
			r.news()
			must(t, c.change(r))
			if heard := r.news(); !heard[c.key] && !heard[""] {
				t.Errorf("heard only of %v", heard)
			}
			r.want(c.key, c.after)
		})
	}
}

func TestARenamedFolderIsWatchedUnderItsNewName(t *testing.T) {
	r := newRig(t)
	r.put("d/deep/k", "1")
	r.watch()
	must(t, os.Rename(r.at("d"), r.at("e")))
	r.news()
	r.put("e/deep/k", "2")
	if heard := r.news(); !heard["e/deep/k"] || len(heard) != 1 {
		t.Errorf("heard of %v", heard)
	}
}

func TestOverflowIsReportedAndMended(t *testing.T) {
	text, err := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")
	must(t, err)
	queue, err := strconv.Atoi(strings.TrimSpace(string(text)))
	must(t, err)
	r := newRig(t)
	r.put("0", "0")
	r.put("1", "1")
	r.watch()
	r.feed.mu.Lock()
	for i := range queue + 1 {
		err = errors.Join(err, os.Chmod(r.at(strconv.Itoa(i%2)), 0o600))
	}
	err = errors.Join(err, r.replace("unseen/k", "", nil))
	r.feed.mu.Unlock()
	must(t, err)
	if !r.news()[""] {
		t.Error("the loss was not reported")
	}
	r.awaitSight()
	r.put("unseen/k", "2")
	if !r.news()["unseen/k"] {
		t.Error("the new directory is not watched")
	}
}

func TestWithoutWatchesEveryLookupReportsALoss(t *testing.T) {
	t.Cleanup(func() { addWatch = unix.InotifyAddWatch })
	addWatch = func(fd int, path string, mask uint32) (int, error) {
		if strings.Contains(path, "/toomany") {
			return -1, unix.ENOSPC
		}
		return unix.InotifyAddWatch(fd, path, mask)
	}
	r := newRig(t)
	r.watch()
	for _, text := range []string{"1", "2", "3"} {
		r.put("toomany/k", text)
		if !r.news()[""] {
			t.Errorf("write %s went unreported", text)
		}
		r.want("toomany/k", text)
	}
}

func TestAWideDirectoryIsListedInOrder(t *testing.T) {
	r := newRig(t)
	r.put("00000", "x")
	const files = 2*maxNames + 10
	for i := 1; i < files; i++ {
		must(t, os.Link(r.at("00000"), r.at(fmt.Sprintf("%05d", i))))
	}
	list, err := r.List(t.Context(), "", "", files+1)
	if err != nil || len(list) != files {
		t.Fatalf("listed %d of %d: %v", len(list), files, err)
	}
	for i, m := range list {
		if m.Key != fmt.Sprintf("%05d", i) {
			t.Fatalf("%s is at %d", m.Key, i)
		}
	}
}

func TestDigestsAreBounded(t *testing.T) {
	ds := newDigests()
	for i := range 200_000 {
		ds.set(strconv.Itoa(i), &digest{})
		ds.invalidate(strconv.Itoa(i), fileStat.isSmall)
	}
	if n := ds.recent.Len(); ds.recent.Bytes > digestMemory || n > 120_000 || n < 100_000 {
		t.Errorf("%d digests of %d bytes are kept", n, ds.recent.Bytes)
	}
}
