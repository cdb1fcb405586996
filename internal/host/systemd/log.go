// Package systemd is what a daemon says to systemd: readiness, signs of life, a status line,
// and logs fit for the journal. Without systemd it says nothing, and logs plain text. It
// touches the notify socket and standard error.
package systemd

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"

	"github.com/coreos/go-systemd/v22/journal"
)

// Logger returns a logger to standard error.
func Logger(level slog.Level) *slog.Logger {
	if toJournal() {
		return slog.New(newJournalHandler(os.Stderr, level))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
}

// Complain prints the error that ends a program.
func Complain(program string, err error) {
	if !toJournal() {
		fmt.Fprintf(os.Stderr, "%s: %v\n", program, err)
		return
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintf(os.Stderr, "<%d>%s\n", journal.PriErr, line)
	}
}

func toJournal() bool {
	is, err := journal.StderrIsJournalStream()
	return is && err == nil
}

// journalHandler writes "<priority>message key=value". The journal adds the time.
type journalHandler struct {
	slog.Handler // writes the attributes to out
	out          *headedWriter
}

func newJournalHandler(w io.Writer, level slog.Level) journalHandler {
	out := &headedWriter{w: w}
	return journalHandler{slog.NewTextHandler(out, &slog.HandlerOptions{Level: level, ReplaceAttr: dropBuiltIn}), out}
}

func dropBuiltIn(groups []string, a slog.Attr) slog.Attr {
	if len(groups) == 0 && (a.Key == slog.TimeKey || a.Key == slog.LevelKey || a.Key == slog.MessageKey) {
		return slog.Attr{}
	}
	return a
}

func (h journalHandler) Handle(ctx context.Context, r slog.Record) error {
	h.out.mu.Lock()
	defer h.out.mu.Unlock()
	h.out.head = fmt.Sprintf("<%d>%s", priority(r.Level), oneLine(r.Message))
	return h.Handler.Handle(ctx, r)
}

func (h journalHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return journalHandler{h.Handler.WithAttrs(attrs), h.out}
}

func (h journalHandler) WithGroup(name string) slog.Handler {
	return journalHandler{h.Handler.WithGroup(name), h.out}
}

func priority(level slog.Level) journal.Priority {
	switch {
	case level >= slog.LevelError:
		return journal.PriErr
	case level >= slog.LevelWarn:
		return journal.PriWarning
	case level >= slog.LevelInfo:
		return journal.PriInfo
	}
	return journal.PriDebug
}

// headedWriter puts head before a line, which a TextHandler writes in one call.
type headedWriter struct {
	mu   sync.Mutex // held from setting head to the end of Write
	head string
	w    io.Writer
}

func (o *headedWriter) Write(line []byte) (int, error) {
	_, err := fmt.Fprintln(o.w, strings.TrimSpace(o.head+" "+string(line)))
	return len(line), err
}
