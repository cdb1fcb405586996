package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/meshcache/meshcache/internal/schemes"
)

func TestTheLeaseFileKeepsTheLastLease(t *testing.T) {
	f := leaseFileIn(t.TempDir())
	if got := f.read(); got != 0 {
		t.Errorf("a first run waits %v", got)
	}
	for _, d := range []time.Duration{1500 * time.Millisecond, schemes.MaxLease, 0} {
		if err := f.write(d); err != nil || f.read() != d {
			t.Errorf("wrote %v with error %v, and read %v", d, err, f.read())
		}
	}
}

func TestADamagedLeaseFileNeverShortensTheWait(t *testing.T) {
	f := leaseFileIn(t.TempDir())
	check := func(text string, least time.Duration) {
		if err := os.WriteFile(string(f), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := f.read(); got < least || got > schemes.MaxLease {
			t.Errorf("%q reads as %v, want from %v to %v", text, got, least, schemes.MaxLease)
		}
	}
	for _, d := range []time.Duration{500 * time.Millisecond, 10500 * time.Millisecond, schemes.MaxLease} {
		whole := leasePrefix + d.String()
		for cut := range len(whole) {
			check(whole[:cut], d)
		}
	}
	for _, text := range []string{"\x00\x00\x00", leasePrefix + "-5s", leasePrefix + "9h", "meshcache-lease-v2 1s"} {
		check(text, schemes.MaxLease)
	}
}

func TestALeaseThatCannotBeRecordedIsAnError(t *testing.T) {
	err := leaseFileIn(filepath.Join(t.TempDir(), "missing")).write(time.Second)
	if err == nil || !strings.Contains(err.Error(), "cannot record the lease") {
		t.Errorf("got %v", err)
	}
}
