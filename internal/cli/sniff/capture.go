package sniff

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/meshcache/meshcache/internal/wire"
)

// Frames yields frames until they end, or until it has yielded an error. A
// payload is valid until the next frame.
type Frames = iter.Seq2[Frame, error]

var (
	gzipMagic   = []byte{0x1f, 0x8b}
	pcapngMagic = []byte{0x0a, 0x0d, 0x0d, 0x0a}
)

// Capture reads a pcap or pcapng stream, which may be gzipped. It passes over other protocols.
func Capture(r io.Reader) Frames {
	return func(yield func(Frame, error) bool) {
		next, err := openCapture(r)
		if err != nil {
			yield(Frame{}, fmt.Errorf("not a pcap or pcapng file, as tcpdump -w writes: %w", err))
			return
		}
		for n := 1; ; n++ {
			data, info, link, err := next()
			switch {
			case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF) && info.CaptureLength > 0:
				err = fmt.Errorf("the capture is cut short in packet %d", n)
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				err = fmt.Errorf("the capture is damaged at packet %d: %w", n, err)
			case link != layers.LinkTypeEthernet && link != layers.LinkTypeLinuxSLL && link != layers.LinkTypeLinuxSLL2:
				err = fmt.Errorf("the capture has link type %d (%v); want Ethernet or Linux cooked, so not monitor mode", uint16(link), link)
			}
			if err != nil {
				yield(Frame{}, err)
				return
			}
			if f, ours := unwrap(data, link, info.Timestamp, info.Length); ours && !yield(f, nil) {
				return
			}
		}
	}
}

type packetReader func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error)

func openCapture(r io.Reader) (packetReader, error) {
	in := bufio.NewReader(r)
	if starts(in, gzipMagic) {
		plain, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(plain)
	}
	if !starts(in, pcapngMagic) {
		pcap, err := pcapgo.NewReader(in)
		return func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
			data, info, err := pcap.ReadPacketData()
			return data, info, pcap.LinkType(), err
		}, err
	}
	ng, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
		data, info, err = ng.ReadPacketData()
		if err == nil {
			link, _ = info.AncillaryData[0].(layers.LinkType)
		}
		return data, info, link, err
	}, err
}

func starts(in *bufio.Reader, magic []byte) bool {
	head, _ := in.Peek(len(magic)) // the next read meets the error again
	return bytes.Equal(head, magic)
}

// unwrap takes the link's header off a packet that had length bytes, and
// reports whether it is of the mesh's EtherType.
func unwrap(data []byte, link layers.LinkType, at time.Time, length int) (Frame, bool) {
	var (
		from, to []byte
		kind     layers.EthernetType
		payload  []byte
		err      error
	)
	switch link {
	case layers.LinkTypeLinuxSLL:
		var h layers.LinuxSLL
		err = h.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
		from, kind, payload = h.Addr, h.EthernetType, h.Payload
	case layers.LinkTypeLinuxSLL2:
		var h layers.LinuxSLL2
		err = h.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
		from, kind, payload = h.Addr, h.ProtocolType, h.Payload
	default:
		var h layers.Ethernet
		err = h.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
		from, to, kind, payload = h.SrcMAC, h.DstMAC, h.EthernetType, h.Payload
	}
	for err == nil && (kind == layers.EthernetTypeDot1Q || kind == layers.EthernetTypeQinQ) {
		var tag layers.Dot1Q
		err = tag.DecodeFromBytes(payload, gopacket.NilDecodeFeedback)
		kind, payload = tag.Type, tag.Payload
	}
	f := Frame{At: at.Local(), Payload: payload, Snipped: max(length-len(data), 0)}
	copy(f.From[:], from)
	copy(f.To[:], to)
	return f, err == nil && kind == wire.EtherType
}
