package gps

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// port is a serial port or a pseudo-terminal. It is read as a file, since the library's own Read cannot sleep until a deadline.
type port struct {
	*os.File
	settings serial.Port
}

func openPort(path string, baud int) (*port, error) {
	// This comes first, since the library keeps all later openers out.
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, explainOpen(path, err)
	}
	settings, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("cannot use %s as a serial port at %d baud: %w", path, baud, err)
	}
	p := &port{file, settings}
	if err := share(file); err != nil {
		p.Close()
		return nil, fmt.Errorf("cannot set up %s: %w", path, err)
	}
	return p, nil
}

func (p *port) Close() error { return errors.Join(p.File.Close(), p.settings.Close()) }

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

// pipe is a FIFO, whose Read waits for a writer.
type pipe struct {
	*os.File
	endless bool // when a writer leaves, wait for the next
	begun   bool
}

func openPipe(path string, endless bool) (*pipe, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	return &pipe{File: file, endless: endless}, err
}

func (p *pipe) Read(b []byte) (n int, readErr error) {
	raw, err := p.SyscallConn()
	if err == nil {
		// Returning false sleeps until something has changed.
		err = raw.Read(func(fd uintptr) bool {
			n, readErr = unix.Read(int(fd), b)
			ended := p.begun && !p.endless
			p.begun = true
			return (n != 0 || ended) && !errors.Is(readErr, unix.EAGAIN)
		})
	}
	if err == nil && n == 0 {
		err = io.EOF
	}
	return max(n, 0), cmp.Or(err, readErr)
}
