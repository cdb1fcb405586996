package sniff

import (
	"bytes"
	"compress/gzip"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

var (
	key        = seal.Key{1}
	alice, bob = wire.Addr{2, 0, 0, 0, 0, 0xa}, wire.Addr{2, 0, 0, 0, 0, 0xb}
	request    = wire.Append(nil, &wire.Request{Key: "tiles/7.png"})
)

func sealed(under seal.Key, messages []byte) Frame {
	return Frame{From: alice, To: bob, Payload: seal.NewCipher(under, alice, wire.Index{7}).Seal(bob, 1, &wire.Packet{Messages: messages})}
}

func wantLine(t *testing.T, d *Decoder, f Frame, words string) {
	t.Helper()
	if line, opened := d.Line(f); !strings.Contains(line, words) || opened == strings.HasPrefix(words, "[") {
		t.Errorf("got %q (opened: %v), want %q", line, opened, words)
	}
}

func TestFramesAreNamed(t *testing.T) {
	d, good := NewDecoder(seal.KeysOf(key)), sealed(key, request)
	with := func(payload []byte, snipped int) Frame {
		return Frame{From: alice, To: bob, Payload: payload, Snipped: snipped}
	}
	wantLine(t, d, good, `request "tiles/7.png"`)
	wantLine(t, d, with(append(slices.Clone(good.Payload), 0, 0, 0), 0), `request "tiles/7.png"`)
	wantLine(t, d, sealed(seal.Key{2}, request), "[another key, or altered;")
	wantLine(t, d, with([]byte{9}, 0), "[another version: 9,")
	wantLine(t, d, with(nil, 0), "[truncated]")
	wantLine(t, d, with(good.Payload[:40], 20), "[truncated by the capture, which kept 40 bytes")
	wantLine(t, d, sealed(key, wire.Append(nil, &wire.Request{Key: "\x1b[2J\n\u009b\u202e"})), `"\x1b[2J\n\u009b\u202e"`)

	fanned := seal.NewCipher(key, alice, wire.Index{1}).Seal(wire.Broadcast, 0, &wire.Packet{Messages: request})
	fanned[0] = wire.FannedOut
	wantLine(t, d, with(fanned, 0), `request "tiles/7.png"`)

	good.To = wire.Addr{}
	wantLine(t, d, good, "[another key, or for a station that has not been heard")
	d.Meet(bob)
	wantLine(t, d, good, "> "+bob.String())
}

func TestFragmentsAreJoined(t *testing.T) {
	parts := slices.Collect(slices.Chunk(request, len(request)/3+1))
	d := NewDecoder(seal.KeysOf(key))
	for _, step := range []struct {
		index int
		after time.Duration
		whole bool
	}{{1, 0, false}, {2, time.Hour, false}, {0, time.Hour, false}, {0, time.Hour, false}, {1, time.Hour, true}, {1, time.Hour, false}} {
		f := sealed(key, wire.Append(nil, &wire.Fragment{ID: 5, Index: step.index, Count: 3, Data: parts[step.index]}))
		f.At = time.Unix(0, 0).Add(step.after)
		if line, _ := d.Line(f); strings.HasSuffix(line, ` = request "tiles/7.png"`) != step.whole {
			t.Errorf("%+v: %s", step, line)
		}
	}
}

// captures returns a plain frame, one of another protocol and a tagged one, in each format.
func captures(t testing.TB, link layers.LinkType) map[string][]byte {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var plain, ng, zipped bytes.Buffer
	pcap := pcapgo.NewWriter(&plain)
	check(pcap.WriteFileHeader(maxFrame, link))
	pcapng, err := pcapgo.NewNgWriter(&ng, link)
	check(err)
	for _, etherType := range []string{"\x88\xb5", "\x08\x00", "\x81\x00\x00\x05\x88\xb5"} {
		data := slices.Concat(bob[:], alice[:], []byte(etherType), sealed(key, request).Payload)
		info := gopacket.CaptureInfo{Timestamp: time.Unix(1e9, 0), CaptureLength: len(data), Length: len(data)}
		check(pcap.WritePacket(info, data))
		check(pcapng.WritePacket(info, data))
	}
	check(pcapng.Flush())
	zip := gzip.NewWriter(&zipped)
	_, err = zip.Write(ng.Bytes())
	check(err)
	check(zip.Close())
	return map[string][]byte{"pcap": plain.Bytes(), "pcapng": ng.Bytes(), "pcapng.gz": zipped.Bytes()}
}

func read(capture []byte) string {
	var out strings.Builder
	d := NewDecoder(seal.KeysOf(key))
	for f, err := range Capture(bytes.NewReader(capture)) {
		if err != nil {
			return out.String() + "error: " + err.Error()
		}
		line, _ := d.Line(f)
		out.WriteString(line + "\n")
	}
	return out.String()
}

func TestCaptureFiles(t *testing.T) {
	want := func(name string, capture []byte, requests int, problem string) {
		t.Helper()
		lines, err, _ := strings.Cut(read(capture), "error: ")
		if strings.Count(lines, "\n") != requests || strings.Count(lines, "tiles/7.png") != requests || !strings.Contains(err, problem) || problem == "" && err != "" {
			t.Errorf("%s: got %q and %q; want %d requests and %q", name, lines, err, requests, problem)
		}
	}
	for name, capture := range captures(t, layers.LinkTypeEthernet) {
		want(name, capture, 2, "")
		if name != "pcapng.gz" {
			want(name, capture[:len(capture)-20], 1, "cut short in packet 3")
		}
	}
	for name, capture := range captures(t, layers.LinkTypeIEEE80211Radio) {
		want(name, capture, 0, "monitor mode")
	}
	want("empty", nil, 0, "not a pcap")
	want("text", []byte("12:00:00.000 02:00:00:00:00:0a > Broadcast, ethertype Unknown"), 0, "not a pcap")
}

func FuzzCapture(f *testing.F) {
	for _, capture := range captures(f, layers.LinkTypeEthernet) {
		f.Add(capture)
	}
	f.Fuzz(func(_ *testing.T, capture []byte) { read(capture) })
}

// FuzzLine plays a member, whose frames may hold anything.
func FuzzLine(f *testing.F) {
	f.Add(request)
	f.Add(wire.Append(nil, &wire.Fragment{Count: 1, Data: request}))
	f.Add(wire.Append(nil, &wire.Ack{Refusal: &wire.Refusal{Reason: "\x1b]0;title\a"}}))
	f.Fuzz(func(t *testing.T, messages []byte) {
		if line, _ := NewDecoder(seal.KeysOf(key)).Line(sealed(key, messages)); strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Errorf("%q could steer a terminal", line)
		}
	})
}
