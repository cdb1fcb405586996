package testbed

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/meshcache/meshcache/internal/lab/mobility"
	"github.com/meshcache/meshcache/internal/model/clock"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// GPS says how a daemon learns its position.
type GPS int

// The sources of a position.
const (
	Receiver GPS = iota // NMEA on a pseudo-terminal, once a second
	Fixed               // --position, as it is when the daemon starts
	NoGPS
)

// SetTrack puts the node on a track, whose times are those of Mesh.Now. The
// mesh owns the track from then on.
func (n *Node) SetTrack(track mobility.Track) {
	n.mesh.air.do(func() {
		n.station.SetTrack(track)
		n.receiver.SetTrack(track)
	})
}

// Place puts the node at pos at once.
func (n *Node) Place(pos geo.Vec) { n.SetTrack(mobility.Static(pos)) }

// Walk sets the node off in a straight line, at so many metres a second, to
// stop at pos. It returns the time of setting off.
func (n *Node) Walk(pos geo.Vec, speed float64) clock.Time {
	from, now := n.Position(), n.mesh.Now()
	trip := time.Duration(pos.Sub(from).Len() / speed * float64(time.Second))
	n.SetTrack(mobility.Path([]mobility.Waypoint{{At: now, Pos: from}, {At: now.Add(trip), Pos: pos}}))
	return now
}

// Position returns where the node truly is.
func (n *Node) Position() (pos geo.Vec) {
	n.mesh.air.do(func() { pos, _ = n.station.Track().At(n.mesh.air.agenda.Now()) })
	return pos
}

// positionFlags tells a daemon about to start where it is. Call release when
// the daemon has ended.
func (n *Node) positionFlags() (flags []string, release func(), err error) {
	switch n.spec.GPS {
	case Fixed:
		p := Origin.Move(n.Position())
		return []string{fmt.Sprintf("--position=%.7f,%.7f", p.Lat, p.Lon)}, func() {}, nil
	case NoGPS:
		return nil, func() {}, nil
	}
	// Each run gets a new port: a killed daemon leaves the old one locked.
	port, err := openSerialPort()
	if err != nil {
		return nil, nil, fmt.Errorf("make a pseudo-terminal for the GPS: %w", err)
	}
	air := n.mesh.air
	air.do(func() { n.feed(port) })
	return []string{"--gps=" + port.slave.Name()}, func() { air.do(port.close) }, nil
}

// feed sends the port a fix now, and every second until it is closed.
func (n *Node) feed(port *serialPort) {
	if port.closed {
		return
	}
	air := n.mesh.air
	now := air.agenda.Now()
	if n.spec.Sentences != nil {
		port.write(n.spec.Sentences())
	} else {
		port.write(mobility.NMEA(n.receiver.Fix(now), air.epoch.Add(time.Duration(now)+n.spec.GPSSkew).UTC()))
	}
	air.agenda.After(time.Second, func() { n.feed(port) })
}

// serialPort is a pseudo-terminal that, like a real line, loses what nobody reads.
type serialPort struct {
	master, slave *os.File
	fd            int // the master's
	closed        bool
}

func openSerialPort() (*serialPort, error) {
	master, slave, err := pty.Open()
	if err != nil {
		return nil, err
	}
	p := &serialPort{master: master, slave: slave, fd: int(master.Fd())}
	_, err = term.MakeRaw(int(slave.Fd()))
	err = errors.Join(err, unix.SetNonblock(p.fd, true))
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *serialPort) write(b []byte) { _, _ = unix.Write(p.fd, b) }

func (p *serialPort) close() {
	p.closed = true
	p.master.Close()
	p.slave.Close()
}
