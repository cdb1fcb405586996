package dir

import (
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
		ds.invalidate(strconv.Itoa(i), fileStat{})
	}
	if n := ds.recent.Len(); ds.recent.Bytes > digestMemory || n > 120_000 || n < 100_000 {
		t.Errorf("%d digests of %d bytes are kept", n, ds.recent.Bytes)
	}
}

func TestTextIsCalledUTF8OnlyIfItIs(t *testing.T) {
	r := newRig(t)
	for text, want := range map[string]string{"Föhn": "text/plain; charset=utf-8", "F\xf6hn": "text/plain"} {
		r.put("a.txt", text)
		if got := r.want("a.txt", text).Type; got != want {
			t.Errorf("%q is %q", text, got)
		}
	}
}
