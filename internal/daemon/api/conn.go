package api

import (
	"container/list"
	"errors"
	"net"
	"os"
	"time"
)

// conn drops a client that stops reading, but never one that is merely slow.
type conn struct {
	net.Conn
	stall   time.Duration
	release func()
	idle    *list.Element // in its listener's list, while it is between requests
	ahead   int           // bytes of the next answer that the client has had already
}

// sendAhead sends the next byte of an answer that net/http has yet to write.
func (c *conn) sendAhead(b byte) {
	n, _ := c.write([]byte{b}) // the answer will fail likewise
	c.ahead += n
}

func (c *conn) Write(p []byte) (int, error) {
	had := min(c.ahead, len(p))
	c.ahead -= had
	n, err := c.write(p[had:])
	return had + n, err
}

func (c *conn) write(p []byte) (int, error) {
	for sent := 0; ; {
		if err := c.SetWriteDeadline(time.Now().Add(c.stall)); err != nil {
			return sent, err
		}
		n, err := c.Conn.Write(p[sent:])
		sent += n
		if n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return sent, err
		}
	}
}

func (c *conn) Close() error {
	c.release()
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}
