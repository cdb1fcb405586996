package bench

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"
)

// archiveName is also in nginx.conf, which slices that file.
const archiveName = "archive"

// newTexts makes files that nobody has read.
func (t *partialTrial) newTexts(context.Context) ([]fileRead, error) {
	var reads []fileRead
	for i := range t.reads {
		name, text := fmt.Sprintf("%d-%d.json", t.round, i), t.jsonLines(t.size)
		if err := t.write(name, bytes.NewReader(text)); err != nil {
			return nil, err
		}
		reads = append(reads, fileRead{name: name, want: text, yardstick: gzipSize(text)})
	}
	return reads, nil
}

func (t *partialTrial) editText(ctx context.Context) ([]fileRead, error) {
	return t.edit(ctx, "edited.json", t.jsonLines)
}

func (t *partialTrial) editNoise(ctx context.Context) ([]fileRead, error) {
	return t.edit(ctx, "edited.bin", func(size int) []byte {
		b := make([]byte, size)
		_, _ = t.source.Read(b) // it cannot fail
		return b
	})
}

// edit inserts a little content in a file that both readers hold. That moves all which follows,
// so it is harder on a cache than a change in place.
func (t *partialTrial) edit(ctx context.Context, name string, content func(size int) []byte) ([]fileRead, error) {
	const insertion = 100
	if t.edited == nil {
		t.edited = content(t.size)
		if err := t.write(name, bytes.NewReader(t.edited)); err != nil {
			return nil, err
		}
		for _, s := range t.sides() {
			if _, err := s.readFile(ctx, fileRead{name: name, want: t.edited}); err != nil {
				return nil, err
			}
		}
	}
	at := t.rng.IntN(len(t.edited))
	lineStart := bytes.LastIndexByte(t.edited[:at], '\n') + 1
	t.edited = slices.Insert(t.edited, lineStart, content(insertion)...)
	return []fileRead{{name: name, want: t.edited, yardstick: len(t.edited)}}, t.write(name, bytes.NewReader(t.edited))
}

// scatteredRanges draws ranges of the archive. The very first read is timed apart, since
// apserver hashes the whole file for it.
func (t *partialTrial) scatteredRanges(ctx context.Context) ([]fileRead, error) {
	if t.round == 0 {
		if err := t.write(archiveName, io.LimitReader(t.source, int64(t.size))); err != nil {
			return nil, err
		}
		head, err := t.archiveRange(0)
		if err != nil {
			return nil, err
		}
		for _, s := range t.sides() {
			t.first[s], err = s.readFile(ctx, head)
			if err != nil {
				return nil, err
			}
		}
	}
	var reads []fileRead
	for range t.reads {
		read, err := t.archiveRange(rangeSize + t.rng.IntN(t.size-2*rangeSize))
		if err != nil {
			return nil, err
		}
		reads = append(reads, read)
	}
	return reads, nil
}

func (t *partialTrial) archiveRange(start int) (fileRead, error) {
	archive, err := os.Open(t.path(archiveName))
	if err != nil {
		return fileRead{}, err
	}
	defer archive.Close()
	want := make([]byte, rangeSize)
	_, err = archive.ReadAt(want, int64(start))
	return fileRead{name: archiveName, byteRange: fmt.Sprintf("bytes=%d-%d", start, start+rangeSize-1), want: want, yardstick: rangeSize}, err
}

// write replaces a file of the shared folder in one step.
func (t *partialTrial) write(name string, content io.Reader) error {
	draft, err := os.CreateTemp(t.gateway().Dir(), "draft")
	if err != nil {
		return err
	}
	_, err = io.Copy(draft, content)
	if err := errors.Join(err, draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), t.path(name))
}

// jsonLines returns at least size bytes of sensors' readings, one to a line.
func (t *partialTrial) jsonLines(size int) []byte {
	states := []string{"ok", "ok", "ok", "low battery", "iced", "needs service"}
	var text []byte
	for at := time.Unix(1_700_000_000+t.rng.Int64N(1e8), 0).UTC(); len(text) < size; {
		at = at.Add(time.Duration(t.rng.IntN(60)) * time.Second)
		text = fmt.Appendf(text, `{"time":%q,"station":"valley-%02d","lat":%.5f,"lon":%.5f,"celsius":%.1f,"wind_m_per_s":%.1f,"state":%q}`+"\n",
			at.Format(time.RFC3339), t.rng.IntN(40), 46.8+t.rng.Float64()/10, 9.8+t.rng.Float64()/10,
			5*t.rng.NormFloat64(), 12*t.rng.Float64(), states[t.rng.IntN(len(states))])
	}
	return text
}

// gzipSize is at gzip's default level.
func gzipSize(text []byte) int {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(text) // a Buffer cannot fail
	_ = w.Close()
	return packed.Len()
}
