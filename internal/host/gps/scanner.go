package gps

import (
	"errors"
	"io"
)

// Scanner reads the fixes in a stream of NMEA. It skips binary data and damaged
// sentences, and does not mind the line ending.
type Scanner struct {
	r       io.Reader
	decoder *nmeaDecoder
	buf     [4096]byte
	ready   []Reading // at most what one buffer holds
	err     error
}

// NewScanner returns a Scanner that reads r.
func NewScanner(r io.Reader) *Scanner { return &Scanner{r: r, decoder: newNMEADecoder()} }

// Next returns the next fix, or io.EOF after the last.
func (s *Scanner) Next() (Reading, error) {
	keep := func(r Reading) { s.ready = append(s.ready, r) }
	for len(s.ready) == 0 {
		if s.err != nil {
			return Reading{}, s.err
		}
		var n int
		n, s.err = s.r.Read(s.buf[:])
		s.decoder.feed(s.buf[:n], keep)
		if errors.Is(s.err, io.EOF) {
			s.decoder.finish(keep)
		}
	}
	r := s.ready[0]
	s.ready = s.ready[1:]
	return r, nil
}
