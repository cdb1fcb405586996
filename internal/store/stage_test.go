package store

import (
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"

	"github.com/meshcache/meshcache/internal/model/item"
)

func TestStageTakesPiecesInAnyOrder(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	const pieceSize = 1400
	for _, size := range []int{5000, maxMemoryStage + 1, 2 * MinLimit} {
		data := content(size, size)
		s := c.Stage(int64(size))
		wantErr(t, s.Open().Verify(), item.ErrGone)
		_, err := s.WriteAt([]byte("wrong"), 0)
		must(t, err)
		wantErr(t, s.Finish(item.Sum(data)), item.ErrDamaged)
		for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(size/pieceSize + 1) {
			_, err := s.WriteAt(data[i*pieceSize:min((i+1)*pieceSize, size)], int64(i*pieceSize))
			must(t, err)
		}
		if _, err := s.WriteAt([]byte("xx"), int64(size-1)); err == nil {
			t.Fatal("a write past the end was accepted")
		}
		must(t, s.Finish(item.Sum(data)))
		if _, err := s.WriteAt([]byte("x"), 0); err == nil {
			t.Fatal("a finished stage was changed")
		}
		b := s.Open()
		s.Release()
		s.Release()
		must(t, iotest.TestReader(io.NewSectionReader(b, 4000, 900), data[4000:4900]))
		wantBody(t, b, data)
		wantErr(t, s.Open().Verify(), item.ErrGone)
	}
	if n := c.stageBytes.Load(); n != 0 {
		t.Fatalf("%d bytes are still counted as staged", n)
	}
	wantErr(t, c.Stage(item.MaxWhole+1).Finish(item.Hash{}), item.ErrTooLarge)
}

func TestStageMemoryIsBounded(t *testing.T) {
	c, _ := openCache(t, t.TempDir(), MinLimit)
	for range stageMemory / maxMemoryStage {
		defer c.Stage(maxMemoryStage).Release()
	}
	s := c.Stage(5)
	defer s.Release()
	_, err := s.WriteAt([]byte("spool"), 0)
	must(t, err)
	must(t, s.Finish(item.Sum([]byte("spool"))))
	wantBody(t, s.Open(), []byte("spool"))

	_, err = s.spool.WriteAt([]byte("f"), 0)
	must(t, err)
	_, err = slurp(s.Open())
	wantErr(t, err, item.ErrDamaged)
}
