package chunked

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/chunk"
)

// maxFolder bounds the files, which take about 3 MiB for each GiB of body.
const maxFolder = 256 << 20

// folder keeps the trees of large bodies across restarts, since cutting one takes long. A file is
// named by its body's hash. It has the records, and then a SHA-256 of that hash and the records.
// Any of them may be deleted.
type folder string

func (f folder) pathOf(body item.Hash) string { return filepath.Join(string(f), body.String()) }

func newSum(body item.Hash) hash.Hash {
	sum := sha256.New()
	sum.Write(body[:])
	return sum
}

// save cuts a body. Only one call runs at a time.
func (f folder) save(h item.Hash, body *io.SectionReader) (*tree, error) {
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return nil, err
	}
	f.prune()
	file, err := os.Create(filepath.Join(string(f), "unfinished"))
	if err != nil {
		return nil, err
	}
	defer os.Remove(file.Name())
	sum, w := newSum(h), bufio.NewWriter(file)
	t, err := writeTree(io.MultiWriter(w, sum), h, body)
	_, _ = w.Write(sum.Sum(nil)) // Flush reports the error
	if err := cmp.Or(err, w.Flush(), file.Close()); err != nil {
		return nil, err
	}
	t.path = f.pathOf(h)
	return t, os.Rename(file.Name(), t.path)
}

func (f folder) load(h item.Hash) (*tree, error) {
	file, err := os.Open(f.pathOf(h))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	t, err := readTree(bufio.NewReader(file), h)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name(), err)
	}
	t.path = file.Name()
	_ = os.Chtimes(t.path, time.Time{}, time.Now()) // or else it is only pruned sooner
	return t, nil
}

func readTree(r *bufio.Reader, h item.Hash) (*tree, error) {
	t, sum := &tree{body: h, locations: map[wire.Tag]location{}}, newSum(h)
	for {
		next, err := r.Peek(sha256.Size + 1)
		if errors.Is(err, io.EOF) && bytes.Equal(next, sum.Sum(nil)) && t.written > 0 {
			return t, nil
		}
		if err != nil {
			return nil, fmt.Errorf("it fails its checksum: %w", err)
		}
		record := make([]byte, lengthSize+int(binary.BigEndian.Uint16(next)))
		if _, err := io.ReadFull(r, record); err != nil {
			return nil, err
		}
		m, err := chunk.ParseManifest(record[lengthSize:])
		if err != nil {
			return nil, err
		}
		sum.Write(record)
		t.add(m)
	}
}

func (folder) remove(t *tree) {
	if t.path != "" {
		_ = os.Remove(t.path) // if it stays, it fails again
	}
}

// prune deletes the files that were made or loaded longest ago, past maxFolder.
func (f folder) prune() {
	entries, _ := os.ReadDir(string(f)) // save meets the error too
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var total int64
	for _, info := range files {
		total += info.Size()
		if total > maxFolder {
			_ = os.Remove(filepath.Join(string(f), info.Name()))
		}
	}
}
