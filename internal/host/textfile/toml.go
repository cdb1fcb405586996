package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/meshcache/meshcache/internal/host/redact"
)

// Setting is one key of a TOML file.
type Setting struct {
	Key   []string // after the names of its tables
	Line  int
	value any
}

// Settings returns the keys of a TOML file in their order. It refuses more than limit. Errors start with name.
func Settings(name string, text []byte, limit int) ([]Setting, error) {
	var root map[string]any
	if err := toml.Unmarshal(text, &root); err != nil {
		return nil, explain(name, text, err)
	}
	if countKeys(root) > limit {
		return nil, fmt.Errorf("%s: there are more than %d keys", name, limit)
	}
	var settings []Setting
	lines, top := bytes.SplitAfter(text, []byte("\n")), keysOf(text)
	for i, key := range top {
		key.value = valueAt(root, key.Key)
		if _, table := key.value.(map[string]any); !table || bytes.TrimSpace(lines[key.Line-1])[0] != '[' {
			settings = key.flatten(settings)
			continue
		}
		// The lines under a table's heading are a document of their own.
		end := len(lines)
		if i+1 < len(top) {
			end = top[i+1].Line - 1
		}
		for _, inner := range keysOf(bytes.Join(lines[key.Line:end], nil)) {
			s := Setting{slices.Concat(key.Key, inner.Key), key.Line + inner.Line, valueAt(key.value, inner.Key)}
			settings = s.flatten(settings)
		}
	}
	return settings, nil
}

// keysOf returns the top-level keys and the headings of a sound document, without values. The decoder gives
// lines only for what its strict mode refuses, and so it is given a target with no fields.
func keysOf(text []byte) (keys []Setting) {
	err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&struct{}{})
	if refused, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		for _, key := range refused.Errors {
			line, _ := key.Position()
			keys = append(keys, Setting{Key: key.Key(), Line: line})
		}
	}
	return keys
}

// flatten appends s, or if it is an inline table, the settings in that.
func (s Setting) flatten(list []Setting) []Setting {
	table, ok := s.value.(map[string]any)
	if !ok || len(table) == 0 {
		return append(list, s)
	}
	for _, key := range slices.Sorted(maps.Keys(table)) {
		list = Setting{append(slices.Clip(s.Key), key), s.Line, table[key]}.flatten(list)
	}
	return list
}

func countKeys(value any) (n int) {
	switch v := value.(type) {
	case map[string]any:
		for _, inner := range v {
			n += 1 + countKeys(inner)
		}
	case []any:
		for _, element := range v {
			if table, ok := element.(map[string]any); ok {
				n += 1 + countKeys(table)
			}
		}
	}
	return n
}

func valueAt(value any, key []string) any {
	for _, part := range key {
		table, _ := value.(map[string]any)
		value = table[part]
	}
	return value
}

// Text returns the value as it would be typed after a flag. Semicolons part the lists within a list.
func (s Setting) Text(separator string) (string, error) { return typed(s.value, separator) }

func typed(value any, separator string) (string, error) {
	switch v := value.(type) {
	case string, bool, int64:
		return fmt.Sprint(v), nil
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), nil
	case map[string]any:
		return "", errors.New("cannot hold a table")
	case []any:
		parts, between := make([]string, len(v)), separator
		for i, element := range v {
			var err error
			parts[i], err = typed(element, separator)
			if err != nil {
				return "", err
			}
			if _, nested := element.([]any); nested {
				between = ";"
			}
		}
		return strings.Join(parts, between), nil
	}
	return "", errors.New("takes a string or a number")
}

// explain gives the decoder's error its line and its likely cause.
func explain(name string, text []byte, err error) error {
	row := 1
	if decode, ok := errors.AsType[*toml.DecodeError](err); ok {
		row, _ = decode.Position()
	}
	lines := strings.Split(string(text), "\n")
	line := lines[min(max(row, 1), len(lines))-1]
	problem := strings.Trim(strconv.Quote(err.Error()), `"`) // it may repeat the file's bytes
	return fmt.Errorf("%s:%d: %.200s, in %.80q%s", name, row, problem, redact.Text(line), likelyCause(line))
}

func likelyCause(line string) string {
	invisible := func(r rune) bool { return r > unicode.MaxASCII && unicode.In(r, unicode.Zs, unicode.Cf) }
	switch i := strings.IndexFunc(line, invisible); {
	case !utf8.ValidString(line):
		return " (the line is not UTF-8; save the file as that)"
	case i >= 0:
		r, _ := utf8.DecodeRuneInString(line[i:])
		return fmt.Sprintf(" (%U is no plain space, and comes with pasted text; delete it)", r)
	case strings.Contains(line, "=") && !strings.ContainsAny(line, `"'`):
		return ` (all but plain numbers need straight quotes, as in "2s")`
	}
	return ""
}
