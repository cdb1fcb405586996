package filebody

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"os"

	"github.com/meshcache/meshcache/internal/model/item"
)

// A saved digest is a header and then the hash of each block. The header is the format, the body's
// size and hash, and the hash of those three. The blocks' hashes need no check and no fsync: a
// damaged one matches no block, so it can fail a read but cannot pass a wrong byte.
const (
	savedFormat = "meshcache-digest-v1\n"
	headerSize  = len(savedFormat) + 8 + 2*sha256.Size
)

var errBadDigest = errors.New("the saved digest is damaged, or is of another body")

// SavedSize returns the size of the file that Save writes for a body of that size.
func SavedSize(size int64) int64 { return int64(headerSize) + blockCount(size)*sha256.Size }

func (d Digest) header() []byte {
	b := binary.BigEndian.AppendUint64([]byte(savedFormat), uint64(d.Size))
	b = append(b, d.Hash[:]...)
	sum := item.Sum(b)
	return append(b, sum[:]...)
}

func parseHeader(b []byte) (Digest, bool) {
	if len(b) != headerSize {
		return Digest{}, false
	}
	fields := b[len(savedFormat):]
	d := Digest{Size: int64(binary.BigEndian.Uint64(fields)), Hash: item.Hash(fields[8:])}
	return d, d.Size > blockSize && d.Size <= item.MaxBody && bytes.Equal(d.header(), b)
}

// Save moves the blocks' hashes from memory to a file. If that fails, d is still good.
func (d *Digest) Save(path string) error {
	temp := path + ".new"
	file, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(file, blockSize)
	_, _ = w.Write(d.header()) // Flush repeats any error
	for i := range d.Blocks {
		_, _ = w.Write(d.Blocks[i][:])
	}
	err = cmp.Or(w.Flush(), file.Close())
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = os.Remove(temp)
		return err
	}
	d.Blocks, d.Path = nil, path
	return nil
}

// Load returns the digest that was saved at path. It reads only the header.
func Load(path string) (Digest, error) {
	file, d, err := openSaved(path)
	if err != nil {
		return Digest{}, err
	}
	return d, file.Close()
}

func openSaved(path string) (*os.File, Digest, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, Digest{}, err
	}
	header := make([]byte, headerSize)
	n, _ := io.ReadFull(file, header) // a short one is refused below
	d, ok := parseHeader(header[:n])
	length, err := file.Seek(0, io.SeekEnd)
	if err != nil || !ok || length != SavedSize(d.Size) {
		file.Close()
		return nil, Digest{}, cmp.Or(err, errBadDigest)
	}
	d.Path = path
	return file, d, nil
}
