package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

const (
	maxFile     = 256 << 10
	maxSettings = 2000
	maxErrors   = 10 // so that a wrong file does not fill the screen
)

// entry is a setting, and the line that it stands on.
type entry struct {
	Setting
	line int
}

// Parse reads the decoded text of a scenario file. Errors start with name.
func Parse(name string, text []byte) (*Scenario, error) {
	entries, err := scan(textfile.TidyTOML(text))
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	// A named group starts from all of [nodes], wherever that stands.
	slices.SortStableFunc(entries, func(a, b entry) int { return strings.Count(a.Key, ".")/2 - strings.Count(b.Key, ".")/2 })
	s, lines := defaults(), map[string]int{}
	var errs []error
	for _, e := range entries {
		err := s.set(e.Setting)
		if first := lines[e.Key]; first != 0 && err == nil {
			err = fmt.Errorf("%s is already set on line %d", e.Key, first)
		}
		lines[e.Key] = e.line
		if err != nil {
			errs = append(errs, fmt.Errorf("%s:%d: %w", name, e.line, err))
		}
		if len(errs) == maxErrors {
			break
		}
	}
	switch {
	case errs != nil:
		return nil, errors.Join(errs...)
	case len(entries) == 0:
		return nil, fmt.Errorf("%s: the file sets nothing", name)
	}
	if err := s.check(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	s.Name = name
	return s, nil
}

// scan flattens a document to its settings. Its errors start with a line number.
func scan(text []byte) ([]entry, error) {
	var s scanner
	table := ""
	for s.parser.Reset(text); s.err == nil && s.parser.NextExpression(); {
		switch expr := s.parser.Expression(); expr.Kind {
		case unstable.Table:
			table = s.key("", expr) + "."
		case unstable.ArrayTable:
			s.key("", expr)
			s.fail("tables take single brackets; name each group of nodes, as in [nodes.walkers]")
		default:
			s.keyValue(table, expr)
		}
	}
	if s.err != nil {
		return nil, s.err
	}
	// The parser knows the lines, but only the decoder checks all of TOML's rules.
	if err := toml.Unmarshal(text, new(map[string]any)); err != nil {
		return nil, syntaxError(text, err)
	}
	return s.entries, nil
}

type scanner struct {
	parser  unstable.Parser
	line    int
	keys    int
	entries []entry
	err     error
}

func (s *scanner) fail(problem string) {
	if s.err == nil {
		s.err = fmt.Errorf("%d: %s", s.line, problem)
	}
}

func (s *scanner) key(table string, n *unstable.Node) string {
	var parts []string
	for it := n.Key(); it.Next(); {
		if parts == nil {
			s.line = s.parser.Shape(it.Node().Raw).Start.Line
		}
		parts = append(parts, string(it.Node().Data))
	}
	s.keys++
	if s.keys > maxSettings {
		s.fail(fmt.Sprintf("there are more than %d keys", maxSettings))
	}
	return table + normal(strings.Join(parts, "."))
}

func (s *scanner) keyValue(table string, n *unstable.Node) {
	key, value := s.key(table, n), n.Value()
	if value.Kind != unstable.InlineTable {
		s.entries = append(s.entries, entry{Setting{key, s.text(value, 0)}, s.line})
		return
	}
	for it := value.Children(); s.err == nil && it.Next(); {
		s.keyValue(key+".", it.Node())
	}
}

// text returns a value as it would be typed after --set.
func (s *scanner) text(n *unstable.Node, depth int) string {
	switch {
	case n.Kind == unstable.InlineTable || depth > 2:
		s.fail("a list holds only numbers, strings and lists of those")
		return ""
	case n.Kind == unstable.Integer:
		if i, err := strconv.ParseInt(string(n.Data), 0, 64); err == nil {
			return strconv.FormatInt(i, 10)
		}
	case n.Kind == unstable.Float:
		return strings.ReplaceAll(string(n.Data), "_", "")
	case n.Kind == unstable.Array:
		var parts []string
		separator := ","
		for it := n.Children(); it.Next(); {
			parts = append(parts, s.text(it.Node(), depth+1))
			if it.Node().Kind == unstable.Array {
				separator = ";"
			}
		}
		return strings.Join(parts, separator)
	}
	return string(n.Data)
}

func syntaxError(text []byte, err error) error {
	row := 1
	if decode, ok := errors.AsType[*toml.DecodeError](err); ok {
		row, _ = decode.Position()
	}
	lines := bytes.Split(text, []byte("\n"))
	at, hint := lines[min(max(row, 1), len(lines))-1], ""
	if bytes.Contains(at, []byte("=")) && !bytes.ContainsAny(at, `"'[`) {
		hint = `; words, times and sizes need straight quotes, as in "100s"`
	}
	problem := strings.Trim(strconv.Quote(err.Error()), `"`) // it may repeat the file's bytes
	return fmt.Errorf("%d: %.200s, in %.80q%s", row, problem, at, hint)
}
