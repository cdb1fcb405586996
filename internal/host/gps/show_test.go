package gps

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"golang.org/x/text/encoding/unicode"
)

func shown(t *testing.T, capture string, asJSON bool) string {
	path := filepath.Join(t.TempDir(), "capture")
	must(t, os.WriteFile(path, []byte(capture), 0o600))
	var out strings.Builder
	must(t, Show(t.Context(), &out, path, 0, asJSON))
	return out.String()
}

func TestShowCapture(t *testing.T) {
	capture := lines(ggaAt("115959"), rmcAt("120000.25"))
	if got := shown(t, capture, true); got != `{"time":null,"lat":48.5,"lon":-11.25,"speed":null,"course":null}
{"time":"2026-12-31T12:00:00.250Z","lat":48.5,"lon":-11.25,"speed":5.144,"course":90}
` {
		t.Errorf("got %s", got)
	}
	if got := shown(t, capture, false); got != `time (UTC)               latitude    longitude     m/s  course  error m  sats
-                       48.500000   -11.250000       -       -      6.0     7
2026-12-31 12:00:00.2   48.500000   -11.250000    5.14      90        -     -
Fixes: 2. Sentences: 2 good, 0 damaged.
` {
		t.Errorf("got\n%s", got)
	}
}

func TestShowReadsUTF16OnlyWithItsMark(t *testing.T) {
	capture := lines(ggaAt("115959"), rmcAt("120000"))
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		wide, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(capture)
		must(t, err)
		if got, want := shown(t, wide, true), shown(t, capture, true); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		err = showCapture(&printer{json: true}, strings.NewReader(wide[2:]))
		if err == nil || !strings.Contains(err.Error(), "UTF-16 with no byte-order mark") {
			t.Errorf("without the mark: got %v", err)
		}
	}
	if got := shown(t, "\x00\x01"+capture, false); !strings.Contains(got, "Fixes: 2.") {
		t.Errorf("after binary data: got %s", got)
	}
}

func TestShowSaysWhyThereIsNoFix(t *testing.T) {
	for capture, want := range map[string]string{
		"":                          "no NMEA",
		lines("GPGSV,1,1,00"):       "no RMC",
		lines("GPGGA,120000,,,,,0"): "view of the sky",
		"$GPGGA,120000,,,,,0*00\n":  "damaged: check",
	} {
		if got := shown(t, capture, false); !strings.Contains(got, want) {
			t.Errorf("%q: got %q", capture, got)
		}
		if got := shown(t, capture, true); got != "" {
			t.Errorf("%q as JSON: got %q", capture, got)
		}
	}
	if err := Show(t.Context(), io.Discard, filepath.Join(t.TempDir(), "absent"), 0, true); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent file: %v", err)
	}
}

func TestShowReadsAPipeToItsEnd(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	must(t, unix.Mkfifo(path, 0o600))
	written := make(chan error)
	go func() { written <- os.WriteFile(path, []byte(lines(rmcAt("120000"))), 0) }()
	var out strings.Builder
	must(t, Show(t.Context(), &out, path, 0, false))
	must(t, <-written)
	if !strings.Contains(out.String(), "Fixes: 1.") {
		t.Errorf("got %q", out.String())
	}
}

func TestShowFollowsAPortUntilItsOutputCloses(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gps")
	speak := sending(t, plug(t, path), lines(rmcAt("120000"), ggaAt("120000")))
	r, w := io.Pipe()
	done := make(chan error)
	go func() { done <- Show(t.Context(), w, path, 0, true) }()
	speak()
	if line, _ := bufio.NewReader(r).ReadString('\n'); !strings.Contains(line, `"lat":48.5`) {
		t.Errorf("got %q", line)
	}
	r.Close()
	speak()
	if err := <-done; !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
