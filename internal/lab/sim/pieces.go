package sim

import (
	"encoding/binary"

	"github.com/meshcache/meshcache/internal/lab/medium"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// portion is one message of a frame, and its share of the frame's airtime.
type portion struct {
	message wire.Message
	share   float64
}

// listener opens the frames of a mesh. It keeps their ciphers, which take longer to derive than to use.
type listener struct {
	mesh    seal.Key
	ciphers map[sender]*seal.Cipher
}

type sender struct {
	addr  wire.Addr
	index wire.Index
}

func newListener(mesh seal.Key) listener { return listener{mesh, map[sender]*seal.Cipher{}} }

func (l listener) open(f medium.Frame) (wire.Packet, error) {
	h, err := wire.ParseHeader(f.Payload)
	if err != nil {
		return wire.Packet{}, err
	}
	from := sender{f.From, h.Index}
	if l.ciphers[from] == nil {
		l.ciphers[from] = seal.NewCipher(l.mesh, f.From, h.Index)
	}
	return l.ciphers[from].Open(f.To, h, f.Payload)
}

// portions opens a frame that has any of a body in it, and divides it among its messages by their lengths.
func (l listener) portions(f medium.Frame) []portion {
	if kind := wire.Kind(f.Tag); kind != wire.KindReply && kind != wire.KindParity {
		return nil
	}
	packet, err := l.open(f)
	if err != nil {
		return nil
	}
	messages, _ := wire.Parse(packet.Messages) // none, if its receiver could not read it either
	all := make([]portion, len(messages))
	for i, m := range messages {
		all[i] = portion{m, 1}
		if len(messages) > 1 {
			all[i].share = float64(len(wire.Append(nil, m))) / float64(len(packet.Messages))
		}
	}
	return all
}

// pieceBegunBy returns the piece whose first fragment is f, with only its heading to be trusted.
// It returns nil for any other fragment.
func pieceBegunBy(f *wire.Fragment) *wire.Reply {
	if f.Index != 0 || wire.Kind(f.Data[0]) != wire.KindReply {
		return nil
	}
	length, n := binary.Uvarint(f.Data[1:])
	whole := make([]byte, 1+n+int(length))
	copy(whole, f.Data)
	messages, err := wire.Parse(whole)
	if err != nil {
		return nil
	}
	return messages[0].(*wire.Reply)
}
