package record

import (
	"bytes"
	"log/slog"

	"github.com/meshcache/meshcache/internal/model/clock"
)

// segmentWriter is the half of a Writer that touches the disk.
type segmentWriter struct {
	store       segmentStore
	header      []byte
	segmentSize int64
	log         *slog.Logger

	file     file // nil between segments
	size     int64
	unsynced bool
	failing  bool // since the last write that succeeded
	paused   bool // after a failure, until it is time to try again

	at               clock.Time // of the latest entry
	lost, lostLogged uint64     // entries not written, and how many of those the log has reported
	lines            []byte
}

// begin starts a segment. None is ever reopened, so nothing follows a torn line.
func (s *segmentWriter) begin() (err error) {
	s.file, err = s.store.next(s.segmentSize)
	if err != nil {
		return err
	}
	s.size = 0
	_, err = s.put(s.header)
	return err
}

func (s *segmentWriter) put(b []byte) (int, error) {
	n, err := s.file.Write(b)
	s.size, s.unsynced = s.size+int64(n), true
	return n, err
}

func (s *segmentWriter) write(batch []Entry) {
	s.lines = s.lines[:0]
	for _, e := range batch {
		var err error
		s.lines, err = appendLine(s.lines, e)
		if err != nil {
			s.lost++
		}
		s.at = max(s.at, e.At)
	}
	s.lost += uint64(bytes.Count(s.emit(s.lines), []byte{'\n'}))
	if s.lost > s.lostLogged {
		line, _ := appendLine(nil, Entry{At: s.at, Lost: &Lost{s.lost}}) // two numbers always encode
		if len(s.emit(line)) == 0 {
			s.lostLogged = s.lost
			s.log.Warn("the disk could not take all of the record", "entries_lost", s.lost)
		}
	}
}

// emit writes lines, in as many segments as they need, and returns what it could not.
func (s *segmentWriter) emit(lines []byte) []byte {
	for len(lines) > 0 && !s.paused {
		if s.file == nil {
			if err := s.begin(); err != nil {
				s.fail(err)
				break
			}
		}
		room := max(s.segmentSize-s.size, 0)
		fits := bytes.LastIndexByte(lines[:min(int64(len(lines)), room)], '\n') + 1
		switch {
		case fits > 0:
		case s.size > int64(len(s.header)):
			s.end()
			continue
		default: // a line that no segment has room for
			fits = bytes.IndexByte(lines, '\n') + 1
		}
		n, err := s.put(lines[:fits])
		lines = lines[n:]
		if err != nil {
			s.fail(err)
		} else {
			s.failing = false
		}
	}
	return lines
}

func (s *segmentWriter) sync() {
	if s.file != nil && s.unsynced {
		s.unsynced = false
		if err := s.file.Sync(); err != nil {
			s.fail(err)
		}
	}
}

func (s *segmentWriter) fail(err error) {
	if !s.failing {
		s.log.Warn("cannot record; trying again each second", "err", err)
	}
	s.failing, s.paused = true, true
	if s.file == nil {
		return
	}
	s.file.Close()
	s.file = nil
	// Empty segments, one a second, would push out those that hold something.
	if s.size <= int64(len(s.header)) {
		s.store.discard()
	}
}

func (s *segmentWriter) end() {
	s.sync()
	if s.file != nil {
		s.file.Close()
		s.file = nil
	}
}

func (s *segmentWriter) close() {
	s.end()
	s.store.close()
}
