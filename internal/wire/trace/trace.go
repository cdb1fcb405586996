// Package trace puts frames into words, one line each. It touches nothing outside itself.
package trace

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/wire"
)

// Namer says what to call a node.
type Namer func(wire.Addr) string

// Address is the Namer that knows no names.
func Address(a wire.Addr) string {
	if a == wire.Broadcast {
		return "*"
	}
	return a.String()
}

// Packet describes the plaintext of a frame. Keys and reasons are quoted.
func Packet(p wire.Packet, name Namer) string {
	messages, err := wire.Parse(p.Messages)
	switch {
	case err != nil:
		return err.Error()
	case p.Challenge != nil:
		l := line{name: name}
		l.add(true, "challenge")
		l.add(p.Challenge.Answer != 0, "answers")
		l.add(p.Challenge.Ask != 0, "asks")
		return l.String()
	case len(p.Messages) == 0 && p.AckNow:
		return "probe"
	case len(p.Messages) == 0:
		return fmt.Sprintf("receipt next=%d", p.Receipt.Next)
	}
	parts := make([]string, len(messages))
	for i, m := range messages {
		parts[i] = Message(m, name)
	}
	return strings.Join(parts, " + ")
}

// line gathers the words about one message.
type line struct {
	name  Namer
	words []string
}

func (l *line) add(when bool, format string, args ...any) {
	if when {
		l.words = append(l.words, fmt.Sprintf(format, args...))
	}
}

func (l *line) String() string { return strings.Join(l.words, " ") }

// path adds nodes, nearest first.
func (l *line) path(label string, p wire.Path) {
	var names []string
	for _, a := range slices.Backward(p) {
		names = append(names, l.name(a))
	}
	l.add(len(p) > 0, "%s=%s", label, strings.Join(names, ","))
}

func span(d time.Duration) string {
	if d == wire.Forever {
		return "forever"
	}
	return d.Round(time.Millisecond).String()
}
