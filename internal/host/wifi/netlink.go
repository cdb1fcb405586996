package wifi

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// callTime bounds a call, since the firmware behind it can hang.
const callTime = 10 * time.Second

// Conn speaks nl80211. Looking needs no privilege. It is not safe for concurrent use.
type Conn struct {
	conn   *genetlink.Conn
	family genetlink.Family
}

// Dial returns ErrNotWiFi if the kernel has no Wi-Fi driver loaded.
func Dial() (*Conn, error) {
	conn, err := genetlink.Dial(nil)
	if err != nil {
		return nil, fmt.Errorf("cannot reach nl80211: %w", err)
	}
	_ = conn.SetOption(netlink.ExtendedAcknowledge, true) // only for better errors
	family, err := conn.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		conn.Close()
		if errors.Is(err, os.ErrNotExist) {
			return nil, ErrNotWiFi
		}
		return nil, fmt.Errorf("cannot reach nl80211: %w", err)
	}
	return &Conn{conn, family}, nil
}

// Close releases the socket. An interface stays joined.
func (c *Conn) Close() error { return c.conn.Close() }

type encoder = *netlink.AttributeEncoder

// call sends a command about an interface. more, if not nil, adds attributes.
func (c *Conn) call(command uint8, flags netlink.HeaderFlags, index int, more func(encoder)) ([]attributes, error) {
	e := netlink.NewAttributeEncoder()
	e.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(index))
	if more != nil {
		more(e)
	}
	data, err := e.Encode()
	if err != nil {
		return nil, err
	}
	if err := c.conn.SetDeadline(time.Now().Add(callTime)); err != nil {
		return nil, err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command, Version: c.family.Version}, Data: data}
	messages, err := c.conn.Execute(request, c.family.ID, netlink.Request|flags)
	replies := make([]attributes, len(messages))
	for i, m := range messages {
		replies[i] = parse(m.Data)
	}
	return replies, err
}

func (c *Conn) do(command uint8, index int, more func(encoder)) error {
	_, err := c.call(command, netlink.Acknowledge, index, more)
	return err
}

func (c *Conn) get(command uint8, index int, more func(encoder)) (attributes, error) {
	replies, err := c.call(command, 0, index, more)
	if err != nil || len(replies) == 0 {
		return nil, err
	}
	return replies[0], nil
}

// attributes are one level of a reply. Drivers differ in what they fill in, so
// what is absent reads as zero.
type attributes map[uint16][]byte

func parse(data []byte) attributes {
	a := attributes{}
	if d, err := netlink.NewAttributeDecoder(data); err == nil {
		for d.Next() {
			a[d.Type()] = d.Bytes()
		}
	}
	return a
}

func (a attributes) nested(kind uint16) attributes { return parse(a[kind]) }

func (a attributes) has(kind uint16) bool {
	_, ok := a[kind]
	return ok
}

func (a attributes) number(kind uint16) uint32 {
	switch b := a[kind]; len(b) {
	case 1:
		return uint32(b[0])
	case 2:
		return uint32(binary.NativeEndian.Uint16(b))
	case 4:
		return binary.NativeEndian.Uint32(b)
	}
	return 0
}

func (a attributes) millis(kind uint16) time.Duration {
	return time.Duration(a.number(kind)) * time.Millisecond
}

func (a attributes) addr(kind uint16) (addr [6]byte) {
	copy(addr[:], a[kind])
	return addr
}
