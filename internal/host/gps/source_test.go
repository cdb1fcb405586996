package gps

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/geo"
)

type running struct {
	*Source
	t        *testing.T
	readings chan Reading
}

func run(t *testing.T, cfg Config) running {
	r := running{New(cfg, slog.New(slog.DiscardHandler)), t, make(chan Reading, 1000)}
	r.timing = timing{retry: 10 * time.Millisecond, dwell: 100 * time.Millisecond, patience: 200 * time.Millisecond}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		r.Run(ctx, func(fix Reading) { r.readings <- fix })
	}()
	t.Cleanup(func() { stop(); <-done })
	return r
}

// await calls act, if there is one, until the source's problem holds want.
// An empty want means no problem.
func (r running) await(want string, act func()) {
	r.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		_, problem := r.State()
		if problem == want || want != "" && strings.Contains(problem, want) {
			return
		}
		if time.Now().After(deadline) {
			r.t.Fatalf("the problem is %q, want %q", problem, want)
		}
		if act != nil {
			act()
		}
	}
}

func (r running) next() Reading {
	r.t.Helper()
	select {
	case fix := <-r.readings:
		return fix
	case <-time.After(20 * time.Second):
		r.t.Fatal("no reading")
		return Reading{}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// plug makes path a link to a new pseudo-terminal, and returns the receiver's end.
func plug(t *testing.T, path string) *os.File {
	receiver, tty, err := pty.Open()
	if err != nil {
		testenv.Missing(t, "no pseudo-terminals: "+err.Error())
	}
	t.Cleanup(func() { receiver.Close(); tty.Close() })
	must(t, os.Symlink(tty.Name(), path+".new"))
	must(t, os.Rename(path+".new", path))
	return receiver
}

func sending(t *testing.T, f *os.File, text string) func() {
	return func() {
		_, err := f.WriteString(text)
		must(t, err)
	}
}

func TestLateArrivalAndReplug(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gps")
	s := run(t, Config{Path: path, Baud: 4800})
	s.await("does not exist", nil)

	receiver := plug(t, path)
	s.await("silent", nil)
	s.await("no NMEA", sending(t, receiver, "\xb5b\x01\x02"))
	s.await("view of the sky", sending(t, receiver, lines("GPGGA,120000,,,,,0")))
	sending(t, receiver, lines(ggaAt("120001")))()
	if got := describe([]Reading{s.next()}); got != "---e6" {
		t.Errorf("a lone GGA gave %q", got)
	}

	receiver.Close()
	must(t, os.Remove(path))
	s.await("does not exist", nil)
	sending(t, plug(t, path), lines(rmcAt("120002")))()
	if r := s.next(); r.Time.Second() != 2 {
		t.Errorf("after a replug: %+v", r)
	}

	// The old terminal stays open, and only the link changes.
	sending(t, plug(t, path), lines(rmcAt("120003")))()
	if r := s.next(); r.Time.Second() != 3 {
		t.Errorf("after relinking: %+v", r)
	}
}

func TestBaudDetection(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gps")
	receiver := plug(t, path)
	s := run(t, Config{Path: path})
	// A pseudo-terminal remembers its rate but ignores it, so we do the garbling.
	for _, rate := range []uint32{unix.B115200, unix.B57600} {
		speak := func() {
			settings, err := unix.IoctlGetTermios(int(receiver.Fd()), unix.TCGETS)
			must(t, err)
			text := "\xf8$\x80x\xfe\x00\n"
			if settings.Cflag&unix.CBAUD == rate {
				text = lines(ggaAt("120000"), rmcAt("120000"))
			}
			sending(t, receiver, text)()
		}
		s.await("no NMEA", sending(t, receiver, "\xf8"))
		s.await("", speak)
	}
}

func TestBaudSearchKeepsAWorkingRateThroughSilence(t *testing.T) {
	b, now := baudSearch{dwell: time.Second}, time.Unix(0, 0)
	b.restart(now)
	for range 3 * len(rates) {
		now = now.Add(4 * time.Second)
		if !b.step(now, false, false) {
			t.Fatal("the search stopped")
		}
	}
	b.step(now, true, true)
	now = now.Add(time.Hour)
	if b.step(now, false, false) || b.step(now, true, false) || b.step(now.Add(time.Millisecond), true, true) {
		t.Error("left a rate that works")
	}
}

func TestFIFOOutlivesItsWriters(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gps")
	must(t, unix.Mkfifo(path, 0o600))
	s := run(t, Config{Path: path})
	for i, clock := range []string{"120000", "120001"} {
		must(t, os.WriteFile(path, []byte(lines(rmcAt(clock))), 0))
		if r := s.next(); r.Time.Second() != i {
			t.Errorf("writer %d: %+v", i, r)
		}
	}
}

func TestFixedNoneAndUnusable(t *testing.T) {
	p := geo.Point{Lat: 1, Lon: 2}
	fixed := run(t, Config{Position: &p})
	if r := fixed.next(); r.Fix != (geo.Fix{Point: p, Fixed: true}) {
		t.Errorf("got %+v", r)
	}
	for want, s := range map[string]running{"fixed": fixed, "none": run(t, Config{})} {
		if name, problem := s.State(); name != want || problem != "" {
			t.Errorf("%s: got %q, %q", want, name, problem)
		}
	}
	run(t, Config{Path: t.TempDir()}).await("neither a serial port nor a FIFO", nil)
	run(t, Config{Path: os.DevNull}).await("as a serial port", nil)
}

func TestPseudoTerminalIsNotLocked(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gps")
	plug(t, path)
	p, err := openPort(path, 9600)
	must(t, err)
	defer p.Close()
	tty, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	defer tty.Close()
	// Root could open it even if it were.
	if locked, err := unix.IoctlGetInt(int(tty.Fd()), unix.TIOCGEXCL); err != nil || locked != 0 {
		t.Errorf("exclusive mode: %d, %v", locked, err)
	}
}
