package hwsim

import (
	"encoding/binary"
	"maps"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/host/wifi"
)

// Offsets in a frame from hwsim0, whose radiotap header always has the same fields.
const (
	rateAt     = 17 // in 500 kbit/s
	headerAt   = 22
	receiverAt = headerAt + 4
	senderAt   = headerAt + 10
)

// broadcasts notes the rates at which each radio has broadcast data.
type broadcasts struct {
	t     *testing.T
	mu    sync.Mutex
	rates map[string]map[wifi.Rate]bool // by sender
}

// monitor listens on hwsim0, which shows all that any radio sends.
func monitor(t *testing.T) *broadcasts {
	sh(t, "ip link set hwsim0 up")
	iface, err := net.InterfaceByName("hwsim0")
	must(t, err)
	// The guest is too slow to read every frame.
	const typeBits, data = 0x0c, 0x08
	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: headerAt, Size: 1},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: typeBits},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: data, SkipTrue: 3},
		bpf.LoadAbsolute{Off: receiverAt, Size: 4},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: 0xffffffff, SkipTrue: 1},
		bpf.RetConstant{Val: senderAt + 6},
		bpf.RetConstant{Val: 0},
	})
	must(t, err)
	conn, err := packet.Listen(iface, packet.Raw, unix.ETH_P_ALL, &packet.Config{Filter: filter})
	must(t, err)

	b := &broadcasts{t: t, rates: map[string]map[wifi.Rate]bool{}}
	var reading sync.WaitGroup
	reading.Go(func() {
		frame := make([]byte, senderAt+6)
		for {
			if _, _, err := conn.ReadFrom(frame); err != nil {
				return
			}
			b.note(frame)
		}
	})
	t.Cleanup(func() {
		conn.Close()
		reading.Wait()
		sh(t, "ip link set hwsim0 down")
	})
	return b
}

func (b *broadcasts) note(frame []byte) {
	if length := binary.LittleEndian.Uint16(frame[2:]); length != headerAt {
		b.t.Errorf("a radiotap header has %d bytes", length)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	sender := net.HardwareAddr(frame[senderAt:]).String()
	if b.rates[sender] == nil {
		b.rates[sender] = map[wifi.Rate]bool{}
	}
	b.rates[sender][5*wifi.Rate(frame[rateAt])] = true
}

// expect checks that radio i has broadcast, and at no other rate.
func (b *broadcasts) expect(i int, want wifi.Rate) {
	b.t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	got := slices.Sorted(maps.Keys(b.rates[address(b.t, i)]))
	if !slices.Equal(got, []wifi.Rate{want}) {
		b.t.Errorf("wlan%d broadcast at %v Mbit/s, want %v", i, got, want)
	}
}
