package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Mounts are origins, by the prefix of their keys.
type Mounts map[string]string

// maxMounts bounds the work of a lookup, which may have each of them catch up.
const maxMounts = 64

// mountsType adds to the mounts that earlier uses of the flag gave.
func mountsType() kong.Option {
	return kong.NamedMapper("mounts", kong.MapperFunc(func(ctx *kong.DecodeContext, target reflect.Value) error {
		earlier, _ := target.Interface().(Mounts)
		return decode(ctx, target, earlier.with)
	}))
}

// with parses PREFIX=ORIGIN, one to a line, since an origin may hold commas and spaces.
func (m Mounts) with(text string) (Mounts, error) {
	for line := range strings.Lines(text) {
		prefix, origin, _ := strings.Cut(line, "=")
		prefix, origin = strings.TrimSpace(prefix), strings.TrimSpace(origin)
		switch {
		case strings.TrimSpace(line) == "":
			continue
		case prefix == "" || origin == "" || strings.Contains(prefix, "://"):
			return nil, errors.New("want PREFIX=ORIGIN, such as maps/=dir:/srv/maps; the keys with no prefix are for --origin")
		case strings.HasPrefix(prefix, "/"):
			return nil, errors.New("a prefix is the start of a key, so it has no slash in front")
		case m[prefix] != "":
			return nil, fmt.Errorf("the prefix %q is mounted twice", prefix)
		case len(m) == maxMounts:
			return nil, fmt.Errorf("want at most %d mounts", maxMounts)
		}
		if err := item.CheckPrefix(prefix); err != nil {
			return nil, err
		}
		more := Mounts{prefix: origin}
		maps.Copy(more, m)
		m = more
	}
	return m, nil
}

func timesGiven(ctx *kong.Context, flag string) (n int) {
	for _, step := range ctx.Path {
		if step.Flag != nil && step.Flag.Name == flag {
			n++
		}
	}
	return n
}
