package store

import (
	"crypto/sha256"
	"log/slog"
	"math/rand/v2"
	"testing"
)

func TestEarlyWritesAreHashedOnceTheGapCloses(t *testing.T) {
	c, _, err := OpenCache(t.TempDir(), 64<<20, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	for _, block := range []int{1000, maxMemoryStage} { // in memory, and spooled
		data := make([]byte, 5*block)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)
		s := c.Stage(int64(len(data)))
		for _, i := range []int{2, 1, 4, 0, 3} {
			if _, err := s.WriteAt(data[i*block:][:block], int64(i*block)); err != nil {
				t.Fatal(err)
			}
		}
		if s.hashed != s.size {
			t.Errorf("%d of %d bytes were hashed before Finish", s.hashed, s.size)
		}
		if err := s.Finish(sha256.Sum256(data)); err != nil {
			t.Error(err)
		}
		s.Release()
	}
}
