package gps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"go.bug.st/serial"
)

// quietTime ends a burst of sentences. It is longer than the gaps that USB leaves within one.
const quietTime = 100 * time.Millisecond

type input interface {
	io.ReadCloser
	SetReadDeadline(time.Time) error
}

// stream is a live source, opened.
type stream struct {
	input
	decoder
	file fs.FileInfo // what the path named; nil for gpsd
	tune *port       // nil unless the baud rate is ours to find
}

func (s *Source) open(ctx context.Context) (stream, error) {
	path := s.cfg.Path
	if isGPSD(path) {
		conn, err := dialGPSD(ctx, path)
		return stream{input: conn, decoder: &gpsdDecoder{}}, err
	}
	file, err := os.Stat(path)
	if err != nil {
		return stream{}, explainOpen(path, err)
	}
	in := stream{decoder: newNMEADecoder(), file: file}
	switch {
	case file.Mode()&fs.ModeNamedPipe != 0:
		in.input, err = openPipe(path, true)
	case file.Mode()&fs.ModeCharDevice == 0:
		err = fmt.Errorf("%s is neither a serial port nor a FIFO (`meshcache gps` reads captures)", path)
	case s.cfg.Baud < 0:
		err = fmt.Errorf("%d is not a baud rate", s.cfg.Baud)
	case s.cfg.Baud > 0:
		in.input, err = openPort(path, s.cfg.Baud)
	default:
		s.search.dwell = s.timing.dwell
		s.search.restart(time.Now())
		in.tune, err = openPort(path, s.search.rate())
		if err != nil {
			s.search.tries = 0 // the rate may be what this adapter refuses
		}
		in.input = in.tune
	}
	return in, err
}

// read sleeps until there are bytes, or returns none after wait.
func (s *Source) read(in stream, buf []byte, wait time.Duration) (n int, err error) {
	err = in.SetReadDeadline(time.Now().Add(wait))
	if err == nil {
		n, err = in.Read(buf)
	}
	switch {
	case err == nil || errors.Is(err, os.ErrDeadlineExceeded):
		return n, nil
	case in.file != nil:
		return n, fmt.Errorf("lost %s (was it unplugged?): %w", s.cfg.Path, err)
	case errors.Is(err, io.EOF):
		return n, errors.New("gpsd closed the connection")
	}
	return n, fmt.Errorf("lost gpsd: %w", err)
}

// follow opens the source and reads it until that fails or ctx ends, and says
// which. It tells report, repeatedly, what the problem is or that there is none.
func (s *Source) follow(ctx context.Context, deliver func(Reading), report func(problem string)) error {
	in, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer in.Close()
	defer context.AfterFunc(ctx, func() { in.Close() })()

	now := time.Now()
	lastFix, lastByte, lastMessage, lastCheck := now, time.Time{}, time.Time{}, now
	emit := func(r Reading) {
		lastFix = now
		report("")
		deliver(r)
	}
	buf := make([]byte, 4096)
	for wait := quietTime; ; {
		n, err := s.read(in, buf, wait)
		now = time.Now()
		before := in.messages()
		if n > 0 {
			lastByte = now
			in.feed(buf[:n], emit)
		} else {
			in.pause(emit)
		}
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		understood := in.messages() > before
		if understood {
			lastMessage = now
		}

		if in.tune != nil && s.search.step(now, n > 0, understood) {
			if err := in.tune.settings.SetMode(&serial.Mode{BaudRate: s.search.rate()}); err != nil {
				s.log.Debug("GPS port refuses a rate", "baud", s.search.rate(), "err", err)
			}
		}
		// Between bursts it sleeps. A receiver that works speaks again before that is over.
		wait = max(s.timing.dwell, s.timing.patience-now.Sub(lastFix))
		if n > 0 && in.holds() || in.tune != nil && !s.search.found {
			wait = quietTime
		}
		// A link can come to name a new device while the old one is still open.
		if in.file != nil && now.Sub(lastCheck) >= s.timing.retry {
			lastCheck = now
			if file, err := os.Stat(s.cfg.Path); err != nil || !os.SameFile(file, in.file) {
				return fmt.Errorf("%s was removed or replaced", s.cfg.Path)
			}
		}

		switch patience := s.timing.patience; {
		case now.Sub(lastFix) < patience:
		case in.file == nil || now.Sub(lastMessage) < patience:
			report(in.whyNoFix())
		case now.Sub(lastByte) < patience:
			report("data arrives, but no NMEA: the baud rate is wrong, or the receiver speaks a binary protocol")
		default:
			report("the receiver is silent: check its power and wiring, and that no other program reads the port")
		}
	}
}
