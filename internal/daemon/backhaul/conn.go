package backhaul

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"

	"github.com/meshcache/meshcache/internal/engine"
	"github.com/meshcache/meshcache/internal/wire"
)

// A peer that falls this far behind is cut off: the protocol needs every message or none.
const (
	maxQueued      = 4096
	maxQueuedBytes = 32 << 20
)

var errHandshake = errors.New("the handshake failed")

// conn is a connection after its handshake. Each message on it follows its length, in four bytes.
type conn struct {
	id      engine.ConnID
	queue   chan []byte
	queued  atomic.Int64
	overrun bool // nothing may follow a message that was dropped
	end     context.CancelCauseFunc
}

// carry serves one connection until it ends, and returns why it did.
func (n *Network) carry(ctx context.Context, t *tls.Conn, deliver func(engine.Event)) error {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	// Closing the TLS side would wait for a peer that has stopped reading.
	context.AfterFunc(ctx, func() { t.NetConn().Close() })
	peer, err := n.handshake(ctx, t)
	if err != nil {
		return fmt.Errorf("%w: %w", errHandshake, err)
	}
	c := n.add(end)
	defer n.remove(c)
	deliver(engine.Joined{Conn: c.id, Role: peer.Role, Name: peer.Name})
	defer deliver(engine.Left{Conn: c.id})

	var writer sync.WaitGroup
	writer.Go(func() { end(c.write(ctx, t)) })
	heard := false
	end(read(t, func(data []byte) {
		// Only a message shows that the peer has accepted us too.
		if !heard {
			heard = true
			n.connected(peer)
		}
		deliver(engine.Received{Conn: c.id, Data: data})
	}))
	writer.Wait()
	err = context.Cause(ctx)
	if !heard {
		return fmt.Errorf("%w: %q ended it before saying anything; is either name revoked? %w", errHandshake, peer.Name, err)
	}
	n.log.Info("disconnected", "role", peer.Role.String(), "name", peer.Name, "why", err)
	return err
}

func (n *Network) handshake(ctx context.Context, t *tls.Conn) (wire.Certificate, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTime)
	defer cancel()
	if err := t.HandshakeContext(ctx); err != nil {
		return wire.Certificate{}, err
	}
	return identify(n.box.Root, t.ConnectionState())
}

func (n *Network) connected(peer wire.Certificate) {
	n.log.Info("connected", "role", peer.Role.String(), "name", peer.Name)
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.problems, peer.Role)
}

func (n *Network) add(end context.CancelCauseFunc) *conn {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.last++
	n.conns[n.last] = &conn{id: n.last, queue: make(chan []byte, maxQueued), end: end}
	return n.conns[n.last]
}

func (n *Network) remove(c *conn) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.conns, c.id)
}

func (c *conn) enqueue(data []byte) {
	// Only the engine's goroutine sends, so a queue with room cannot fill meanwhile.
	c.overrun = c.overrun || c.queued.Add(int64(len(data))) > maxQueuedBytes || len(c.queue) == cap(c.queue)
	if c.overrun {
		c.end(errors.New("it is not keeping up"))
		return
	}
	c.queue <- data
}

func (c *conn) write(ctx context.Context, to io.Writer) error {
	w := bufio.NewWriter(to)
	for {
		select {
		case <-ctx.Done():
			return nil
		case data := <-c.queue:
			_, _ = w.Write(binary.BigEndian.AppendUint32(nil, uint32(len(data)))) // w keeps its error
			_, err := w.Write(data)
			if err == nil && len(c.queue) == 0 {
				err = w.Flush()
			}
			if err != nil {
				return err
			}
			c.queued.Add(-int64(len(data)))
		}
	}
}

func read(from io.Reader, each func([]byte)) error {
	for {
		var length uint32
		if err := binary.Read(from, binary.BigEndian, &length); err != nil {
			return err
		}
		if length > wire.MaxBackhaulMessage {
			return fmt.Errorf("a message of %d bytes is past the limit of %d", length, wire.MaxBackhaulMessage)
		}
		data := make([]byte, length)
		if _, err := io.ReadFull(from, data); err != nil {
			return err
		}
		each(data)
	}
}
