package release

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// capture holds the frames of a mesh. The medium's goroutine owns them until it is stopped.
type capture struct {
	mesh   *mesh
	frames []testbed.Frame
}

func startCapture(m *mesh) *capture {
	c := &capture{mesh: m}
	c.watch(func(testbed.Frame) {})
	return c
}

// watch also shows each frame to see, before it goes on the air.
func (c *capture) watch(see func(testbed.Frame)) {
	c.mesh.bed.Intercept(func(f testbed.Frame) []testbed.Frame {
		see(f)
		c.frames = append(c.frames, f)
		return []testbed.Frame{f}
	})
}

// wantSameDecoding stops the capture, and has both builds sniff it. A field that
// has moved may still parse, and cost only a detour; here it shows as another value.
// The current build may say more about a frame, but not less.
func (c *capture) wantSameDecoding() {
	t := c.mesh.t
	t.Helper()
	c.mesh.bed.Intercept(nil)
	pcap := c.pcap()
	sniff := func(b build) []string {
		cmd := b.command(t, "meshcache", "sniff", "--keys", c.mesh.keys, "-")
		cmd.Stdin = bytes.NewReader(pcap)
		return slices.Collect(strings.Lines(succeed(t, cmd).stdout))
	}
	was, is := sniff(released), sniff(current)
	if len(was) == 0 || len(is) != len(was) {
		t.Fatalf("the release decodes %d frames, and the current build %d", len(was), len(is))
	}
	for i, line := range was {
		if !isSubsequence(strings.Fields(line), strings.Fields(is[i])) {
			t.Fatalf("the builds read a frame differently:\nreleased: %.300scurrent:  %.300s", line, is[i])
		}
	}
}

func isSubsequence(part, whole []string) bool {
	for _, word := range whole {
		if len(part) > 0 && part[0] == word {
			part = part[1:]
		}
	}
	return len(part) == 0
}

func (c *capture) pcap() []byte {
	const magic, version, snapLen, ethernet = 0xa1b2c3d4, 2<<16 | 4, 65535, 1
	var file []byte
	words := func(values ...uint32) {
		for _, v := range values {
			file = binary.BigEndian.AppendUint32(file, v)
		}
	}
	words(magic, version, 0, 0, snapLen, ethernet)
	for i, f := range c.frames {
		frame := slices.Concat(f.To[:], f.From[:], binary.BigEndian.AppendUint16(nil, f.EtherType), f.Payload)
		words(0, uint32(i), uint32(len(frame)), uint32(len(frame)))
		file = append(file, frame...)
	}
	return file
}
