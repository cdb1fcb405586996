package gps

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// quietTime is how long a read waits before it returns (0, nil). It is longer
// than the gaps that USB leaves within one burst of sentences.
const quietTime = 100 * time.Millisecond

// highestFD leaves the serial library room below 1,024, where its select(2) ends.
const highestFD = 1000

// port is a serial port or a pseudo-terminal.
type port struct {
	serial.Port
	path string
}

func openPort(path string, baud int) (*port, error) {
	// Held only until the port is set up; see share.
	side, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	defer side.Close()
	if side.Fd() > highestFD {
		return nil, fmt.Errorf("cannot use %s while so many files are open", path)
	}
	p, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as a serial port at %d baud: %w", path, baud, err)
	}
	if err := errors.Join(p.SetReadTimeout(quietTime), share(side)); err != nil {
		p.Close()
		return nil, fmt.Errorf("cannot set up %s: %w", path, err)
	}
	return &port{p, path}, nil
}

// share undoes the serial library's exclusive mode on a pseudo-terminal. There
// it would outlive a killed daemon, and lock out the next one.
func share(tty *os.File) error {
	const firstPtyMajor, lastPtyMajor = 136, 143
	var st unix.Stat_t
	if err := unix.Fstat(int(tty.Fd()), &st); err != nil {
		return err
	}
	if major := unix.Major(st.Rdev); major < firstPtyMajor || major > lastPtyMajor {
		return nil
	}
	return unix.IoctlSetInt(int(tty.Fd()), unix.TIOCNXCL, 0)
}

func (p *port) Read(b []byte) (int, error) {
	n, err := p.Port.Read(b)
	if err != nil {
		return n, fmt.Errorf("lost %s (was it unplugged?): %w", p.path, err)
	}
	return n, nil
}

func explainOpen(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s does not exist: is the receiver plugged in? (names under /dev/serial/by-id survive a replug)", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to open %s: join the group that owns it, usually dialout", path)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("another program holds %s: stop ModemManager, or if it is gpsd, name gpsd as the source", path)
	}
	return err
}

// pipe is a FIFO, read without ever blocking for long.
type pipe struct {
	fd      int
	endless bool // when a writer leaves, wait for the next
}

func openPipe(path string, endless bool) (*pipe, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return &pipe{fd, endless}, nil
}

func (p *pipe) Read(b []byte) (int, error) {
	n, err := unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, int(quietTime.Milliseconds()))
	if err == nil && n == 0 {
		return 0, nil
	}
	if err == nil {
		n, err = unix.Read(p.fd, b)
	}
	switch {
	case errors.Is(err, unix.EINTR) || errors.Is(err, unix.EAGAIN):
		return 0, nil
	case err != nil:
		return 0, err
	case n == 0 && !p.endless:
		return 0, io.EOF
	case n == 0:
		time.Sleep(quietTime) // poll does not wait once the writer has gone
	}
	return n, nil
}

func (p *pipe) Close() error { return unix.Close(p.fd) }
