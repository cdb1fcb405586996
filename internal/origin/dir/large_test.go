package dir

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/meshcache/meshcache/internal/host/bootclock"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
	"github.com/meshcache/meshcache/internal/origin/filebody"
)

const largeSize = filebody.Large + 1

// inBubble runs a test on a fake clock.
func inBubble(t *testing.T, test func(r *rig)) {
	synctest.Test(t, func(t *testing.T) { test(newRig(t)) })
}

// putLarge renames a sparse file that ends in last into place, and returns its hash.
func (r *rig) putLarge(key string, last byte) item.Hash {
	file, err := os.Create(filepath.Join(r.outside, "large"))
	must(r.t, err)
	_, err = file.WriteAt([]byte{last}, largeSize-1)
	must(r.t, errors.Join(err, file.Close(), os.Rename(file.Name(), r.at(key))))
	return item.Sum(append(make([]byte, largeSize-1, largeSize), last))
}

// stallHashing keeps the smallest large files from being read until resume is called.
func (r *rig) stallHashing() (resume func()) {
	r.hashing.lanes[0] <- struct{}{}
	return func() { <-r.hashing.lanes[0] }
}

// statBriefly is one call of a lookup that began at some time, or with zero now.
func (r *rig) statBriefly(began clock.Time, key string) (item.Meta, error) {
	ctx, cancel := context.WithTimeout(r.t.Context(), 4*time.Second)
	defer cancel()
	c, err := r.Find(ctx, origin.Lookup{Key: key, Began: began})
	return c.Meta, err
}

func (r *rig) wantHash(key string, want item.Hash) {
	r.t.Helper()
	if m, err := r.statBriefly(0, key); err != nil || m.Hash != want {
		r.t.Fatalf("%q should have the hash %v: %+v, %v", key, want, m, err)
	}
}

// lastByte reads from a version of the key k.
func (r *rig) lastByte(h item.Hash, size int64) (byte, error) {
	body, err := r.Open(r.t.Context(), "k", h)
	if err != nil {
		return 0, err
	}
	defer body.Close()
	var last [1]byte
	_, err = body.ReadAt(last[:], size-1)
	return last[0], err
}

func TestHashingIsPendingAndHoldsUpNoOtherKey(t *testing.T) {
	inBubble(t, func(r *rig) {
		want, resume := r.putLarge("large", 1), r.stallHashing()
		r.put("small", "x")
		if _, err := r.statBriefly(0, "large"); !errors.Is(err, origin.ErrPending) {
			r.t.Fatalf("a lookup during the hashing: %v", err)
		}
		ctx, cancel := context.WithTimeout(r.t.Context(), time.Second)
		defer cancel()
		if _, err := r.List(ctx, "", "", 10); !errors.Is(err, origin.ErrPending) {
			r.t.Fatalf("a listing during the hashing: %v", err)
		}
		r.want("small", "x")
		time.Sleep(stallTimeout)
		if _, err := r.statBriefly(0, "large"); err == nil || errors.Is(err, origin.ErrPending) {
			r.t.Fatalf("a lookup on a disk that gives nothing: %v", err)
		}
		resume()
		r.wantHash("large", want)
	})
}

func TestALargeFileIsHashedOnce(t *testing.T) {
	inBubble(t, func(r *rig) {
		want := r.putLarge("k", 1)
		r.wantHash("k", want)
		r.stallHashing()
		r.wantHash("k", want)
		r.restart()
		resume := r.stallHashing()
		r.wantHash("k", want)
		if last, err := r.lastByte(want, largeSize); err != nil || last != 1 {
			r.t.Errorf("after a restart: read %d, %v", last, err)
		}
		resume()

		r.restart()
		r.wantHash("k", r.putLarge("k", 2))
		time.Sleep(2 * gracePeriod)
		must(r.t, os.RemoveAll(r.saved.dir))
		r.wantHash("k", r.digests.get("k").Hash)
		r.wantHash("k", r.putLarge("k", 3))
		if files, err := os.ReadDir(r.saved.dir); err != nil || len(files) != 1 {
			r.t.Errorf("the saved digests are %v, %v", files, err)
		}
	})
}

func TestAWrongSavedDigestYieldsNoWrongByte(t *testing.T) {
	inBubble(t, func(r *rig) {
		stale := r.putLarge("k", 1)
		r.wantHash("k", stale)
		path, want := r.digests.get("k").Path, r.putLarge("k", 2)
		stat, err := fileStatOf(os.Stat(r.at("k")))
		must(r.t, errors.Join(err, os.Rename(path, filepath.Join(r.saved.dir, savedName("k", stat)))))
		r.restart()
		r.wantHash("k", stale)
		if last, err := r.lastByte(stale, largeSize); !errors.Is(err, item.ErrGone) {
			r.t.Errorf("read %d, %v", last, err)
		}
		r.wantHash("k", want)
	})
}

func TestALookupOutlastsTheReplacingOfALargeFile(t *testing.T) {
	inBubble(t, func(r *rig) {
		first, resume := r.putLarge("k", 1), r.stallHashing()
		early := bootclock.Now()
		var latest item.Hash
		for i := range byte(2) {
			if _, err := r.statBriefly(early, "k"); !errors.Is(err, origin.ErrPending) {
				r.t.Fatal(err)
			}
			latest = r.putLarge("k", 2+i)
		}
		resume()
		if m, err := r.statBriefly(early, "k"); err != nil || m.Hash != first {
			r.t.Fatalf("the lookup that began first: %+v, %v", m, err)
		}
		r.wantHash("k", latest)
		if last, err := r.lastByte(first, largeSize); err != nil || last != 1 {
			r.t.Errorf("the first version: read %d, %v", last, err)
		}
	})
}

func TestAVersionIsHeldForAMinuteAfterItsLastUse(t *testing.T) {
	inBubble(t, func(r *rig) {
		r.put("k", "old")
		m := r.want("k", "old")
		must(r.t, os.Remove(r.at("k")))
		for range 3 {
			time.Sleep(gracePeriod - time.Second)
			_, err := r.lastByte(m.Hash, m.Size)
			must(r.t, err)
		}
		time.Sleep(gracePeriod + 10*time.Second)
		if _, err := r.lastByte(m.Hash, m.Size); !errors.Is(err, item.ErrGone) {
			r.t.Errorf("after the minute: %v", err)
		}
	})
}

func TestAFileThatIsRewrittenInPlaceIsCopied(t *testing.T) {
	for _, size := range []int64{100, largeSize} {
		inBubble(t, func(r *rig) {
			var described []item.Meta
			for i := range byte(4) {
				file, err := os.OpenFile(r.at("k"), os.O_WRONLY|os.O_CREATE, 0o600)
				must(r.t, err)
				_, err = file.WriteAt([]byte{i}, size-1)
				must(r.t, errors.Join(err, file.Close()))
				m, err := r.Stat(r.t.Context(), "k")
				must(r.t, err)
				described = append(described, m)
			}
			for i, m := range described {
				// Nothing had shown that the first would be rewritten.
				if last, err := r.lastByte(m.Hash, size); i == 0 && !errors.Is(err, item.ErrGone) || i > 0 && (err != nil || int(last) != i) {
					r.t.Errorf("version %d of %d bytes: read %d, %v", i, size, last, err)
				}
			}
		})
	}
}

func TestHeldVersionsAreBounded(t *testing.T) {
	r := newRig(t)
	r.put("k", "body")
	m := r.want("k", "body")
	body, err := r.Open(t.Context(), "k", m.Hash)
	must(t, err)
	defer body.Close()
	for i := range 2 * maxHeld {
		file, err := os.Open(r.at("k"))
		must(t, err)
		v, err := r.newVersion("other", &digest{Digest: filebody.Digest{Hash: item.Hash{byte(i), byte(i >> 8)}}, stat: fileStat{size: maxCopy}}, file)
		must(t, err)
		v.isCopy = i%100 == 0
		r.held.add(v)
	}
	if n := r.held.versions.Len(); n > maxHeld || r.held.copyBytes > maxCopyBytes {
		t.Errorf("%d versions are held, with %d bytes of copies", n, r.held.copyBytes)
	}
	if got, err := io.ReadAll(io.NewSectionReader(body, 0, m.Size)); err != nil || string(got) != "body" {
		t.Errorf("an open body that was let go: %q, %v", got, err)
	}
}
