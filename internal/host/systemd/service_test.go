package systemd

import (
	"log/slog"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestJournalLines(t *testing.T) {
	var out strings.Builder
	log := slog.New(newJournalHandler(&out, slog.LevelDebug))
	log.Debug("quiet")
	log.Info("route to an AP", "hops", 2)
	log.With("part", "gps").WithGroup("port").Warn("lost", "path", "a\n<0>b")
	log.Error("two\n<0>lines")
	slog.New(newJournalHandler(&out, slog.LevelWarn)).Info("left out")
	want := `<7>quiet
<6>route to an AP hops=2
<4>lost part=gps port.path="a\n<0>b"
<3>two <0>lines
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestStatusIsOneShortField(t *testing.T) {
	got := statusField("a\nMAINPID=1\x1b\xff" + strings.Repeat("𝄞", 5000))
	if !strings.HasPrefix(got, "STATUS=a MAINPID=1 ") || !utf8.ValidString(got) || len(got) > 4000 {
		t.Errorf("%d bytes: %.40q", len(got), got)
	}
}
