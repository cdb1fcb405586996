package outbox

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/meshcache/meshcache/internal/model/status"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/parcel"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// A write has a note and a body, which is its parcel. The names of a node's own begin with OwnPrefix.
const (
	OwnPrefix    = "own-"
	BodySuffix   = ".body"
	noteSuffix   = ".json"
	receiptsFile = "receipts"
	fileFormat   = 1
)

// Op is a kind of Work.
type Op uint8

// The kinds. What has been written is durable when it ends.
const (
	Replace Op = iota // the file by Data, whole or not at all
	Extend            // the file by Data, at Offset
	Read              // Length bytes at Offset. It fails with item.ErrDamaged if they are lost for good
	Remove            // the file, if there is one
)

// Work is something to be done to a file.
type Work struct {
	Op     Op
	File   string
	Offset int64
	Length int
	Data   []byte
}

// File is one that is there at the start.
type File struct {
	Name string
	Size int64
	Data []byte // none of a body
}

type note struct {
	Format int    `json:"format"`
	Write  []byte `json:"write"`
	Chunks []byte `json:"chunks"`
	Own    *own   `json:"own,omitempty"`
}

func (s *shelf) save(w *write, done func(error)) {
	text, _ := json.Marshal(note{fileFormat, w.Append(nil), wire.AppendChunks(nil, w.chunks), w.own}) // plain data always encodes
	s.host.Disk(Work{Op: Replace, File: w.file + noteSuffix, Data: text}, func(_ []byte, err error) { done(err) })
}

// note saves another's write, once its chunks are known.
func (s *shelf) note(w *write) {
	s.save(w, func(err error) {
		w.noted = err == nil
		s.stepped(w, err)
	})
}

func (s *shelf) removeFile(name string) {
	s.host.Disk(Work{Op: Remove, File: name}, func([]byte, error) {}) // if it stays, the next start tries again
}

func (s *shelf) removeFiles(stem string) {
	s.removeFile(stem + noteSuffix)
	s.removeFile(stem + BodySuffix)
}

// load shelves the writes of others, and returns our own. It leaves alone, and names, any of those that it cannot read.
func (s *shelf) load(files []File) (ours []*write, unreadable []string) {
	sizes := map[string]int64{}
	for _, f := range files {
		sizes[f.Name] = f.Size
	}
	for _, f := range files {
		stem, isNote := strings.CutSuffix(f.Name, noteSuffix)
		_, noted := sizes[strings.TrimSuffix(f.Name, BodySuffix)+noteSuffix]
		switch {
		case !isNote && !noted && f.Name != receiptsFile:
			s.removeFile(f.Name) // a crash came before its note, or after that was removed
			continue
		case !isNote:
			continue
		}
		switch w, err := s.parseNote(stem, f.Data); {
		case err != nil && strings.HasPrefix(stem, OwnPrefix):
			unreadable = append(unreadable, f.Name)
		case err != nil:
			s.removeFiles(stem)
		case w.own != nil:
			w.stored, ours = len(w.chunks), append(ours, w)
			if _, left := sizes[stem+BodySuffix]; left && w.own.State == status.WriteCommitted {
				s.removeFile(stem + BodySuffix)
			}
		default:
			for left := sizes[stem+BodySuffix]; w.stored < len(w.chunks) && left >= int64(w.chunks[w.stored].Size); w.stored++ {
				left -= int64(w.chunks[w.stored].Size)
			}
			s.insert(w)
		}
	}
	return ours, unreadable
}

var errBadNote = errors.New("the note is damaged")

func (s *shelf) parseNote(stem string, text []byte) (*write, error) {
	var n note
	if err := json.Unmarshal(text, &n); err != nil || n.Format != fileFormat || (n.Own != nil) != strings.HasPrefix(stem, OwnPrefix) {
		return nil, errBadNote
	}
	header, headerErr := wire.ParseWrite(n.Write)
	chunks, chunksErr := wire.ParseChunks(n.Chunks)
	if headerErr != nil || chunksErr != nil || parcel.Chunks(chunks).Root() != header.Root {
		return nil, errBadNote
	}
	// We sign our own again, so a flipped bit would become a write to another key.
	if n.Own == nil || !n.Own.State.Finished() {
		if _, ok := seal.Verify(s.verifier, &header); !ok {
			return nil, errBadNote
		}
	}
	return &write{Write: header, id: header.ID(), file: stem, chunks: chunks, noted: true, own: n.Own}, nil
}
