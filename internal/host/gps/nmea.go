package gps

import (
	"errors"

	"github.com/adrianmo/go-nmea"
)

// maxSentence is far past the standard's 82 characters, which receivers ignore.
const maxSentence = 512

// nmeaDecoder finds sentences among whatever else a receiver sends.
type nmeaDecoder struct {
	parser *nmea.SentenceParser
	line   []byte // from the last '$'; empty between sentences
	merger merger

	checksums  bool // this receiver sends them, so a sentence without one is cut short
	good, bad  uint64
	positional bool // it sends a type of sentence that could hold a position
}

func newNMEADecoder() *nmeaDecoder { return &nmeaDecoder{parser: newParser()} }

func (d *nmeaDecoder) feed(p []byte, emit func(Reading)) {
	for _, b := range p {
		switch {
		case b == '$':
			d.line = append(d.line[:0], b)
		case len(d.line) == 0:
		case b == '\r' || b == '\n':
			d.endLine(emit)
		case b < ' ' || b > '~' || len(d.line) >= maxSentence:
			d.line = d.line[:0]
		default:
			// A checksum ends a sentence: the line ending may never come.
			d.line = append(d.line, b)
			if d.hasChecksum() {
				d.endLine(emit)
			}
		}
	}
}

func (d *nmeaDecoder) hasChecksum() bool { return len(d.line) > 3 && d.line[len(d.line)-3] == '*' }

func (d *nmeaDecoder) endLine(emit func(Reading)) {
	line, checked := string(d.line), d.hasChecksum()
	d.line = d.line[:0]
	if len(line) < len("$GPGGA,") {
		return // binary data holds the odd '$'
	}
	if d.checksums && !checked {
		d.bad++
		return
	}
	parsed, err := d.parser.Parse(line)
	if s, ok := parsed.(sentence); ok {
		d.positional = d.positional || s.kind != gst
		d.merger.add(s, emit)
	} else if !checked && errors.Is(err, errUnused) {
		return // nothing shows that this is NMEA at all
	} else if !errors.Is(err, errUnused) {
		d.bad++
		return
	}
	d.good++
	d.checksums = d.checksums || checked
}

func (d *nmeaDecoder) pause(emit func(Reading)) { d.merger.pause(emit) }

// finish gives up what is held when the stream ends.
func (d *nmeaDecoder) finish(emit func(Reading)) {
	d.endLine(emit)
	d.merger.flush(emit)
}

func (d *nmeaDecoder) holds() bool { return d.merger.epoch.located && !d.merger.epoch.sent }

func (d *nmeaDecoder) messages() uint64 { return d.good }

func (d *nmeaDecoder) whyNoFix() string {
	switch {
	case d.bad > d.good:
		return "most NMEA sentences are damaged: check the cable and the baud rate"
	case d.good == 0:
		return "no NMEA sentences: the baud rate is wrong, or the receiver speaks a binary protocol"
	case !d.positional:
		return "the receiver sends no RMC, GGA, GLL or GNS sentence: turn one on"
	}
	return "the receiver has no fix: it needs a view of the sky, and minutes after a cold start"
}
