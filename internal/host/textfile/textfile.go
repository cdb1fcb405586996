// Package textfile reads text as people save it: in UTF-8, or in UTF-16 with a byte-order mark, and with any kind
// of line ending. It also lists the settings of a TOML file. It never writes.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader returns r less its byte-order mark, with UTF-16 turned into UTF-8. Other bytes are left alone.
func NewReader(r io.Reader) io.Reader {
	return transform.NewReader(r, unicode.BOMOverride(transform.Nop))
}

// Read returns the file's text as Decode does. It refuses more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	text, err := ReadMixed(path, limit)
	if err != nil {
		return nil, err
	}
	if err := Check(text); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadMixed is Read for a file that may have binary data between its lines, as a receiver's capture does.
func ReadMixed(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	return lines(raw), nil
}

// Decode returns raw as UTF-8, with every line ending in a bare newline.
func Decode(raw []byte) ([]byte, error) {
	text := lines(raw)
	return text, Check(text)
}

func lines(raw []byte) []byte {
	text, _ := io.ReadAll(NewReader(bytes.NewReader(raw))) // bad UTF-16 becomes U+FFFD, and is no error
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
}

// Check refuses what is not text even after decoding.
func Check(text []byte) error {
	before, _, found := bytes.Cut(text, []byte{0})
	if !found {
		return nil
	}
	return fmt.Errorf("line %d has a zero byte, so this is binary data or UTF-16 with no byte-order mark; save it as UTF-8",
		1+bytes.Count(before, []byte("\n")))
}
