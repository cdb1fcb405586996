package ownfile

import (
	"archive/zip"
	"compress/gzip"
	"io"
	"os"
	"path/filepath"
)

// maxArchive is ample for a copy of the keys, packed or unpacked. Lookups cannot wait for more to be searched.
const maxArchive = 1 << 20

// unpack returns what a small zip or gzip file holds, as far as that can be read.
func unpack(name string, file *os.File, size int64) (contents []byte) {
	if size > maxArchive {
		return nil
	}
	add := func(r io.ReadCloser, err error) {
		if err == nil {
			part, _ := io.ReadAll(io.LimitReader(r, int64(maxArchive-len(contents))))
			contents = append(contents, part...)
			r.Close()
		}
	}
	switch filepath.Ext(name) {
	case ".gz", ".tgz":
		add(gzip.NewReader(io.NewSectionReader(file, 0, size)))
	case ".zip":
		if archive, _ := zip.NewReader(file, size); archive != nil {
			for _, entry := range archive.File {
				add(entry.Open())
			}
		}
	}
	return contents
}
