package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/alecthomas/kong"
	"github.com/dustin/go-humanize"

	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/model/fresh"
	"github.com/meshcache/meshcache/internal/model/geo"
	"github.com/meshcache/meshcache/internal/schemes"
)

// valueTypes are the parsers that a field's type tag can name.
func valueTypes() []kong.Option {
	return []kong.Option{
		valueType("text", func(s string) (string, error) { return s, nil }),
		valueType("iface", parseIface),
		valueType("name", parseName),
		valueType("address", parseAddress),
		valueType("addresses", parseAddresses),
		valueType("listen", parseListen),
		valueType("folder", parseFolder),
		valueType("hosts", listOf(parseHost)),
		valueType("origins", listOf(parseWebOrigin)),
		valueType("baud", parseBaud),
		valueType("position", parsePosition),
		valueType("range", parseRange),
		valueType("wifi", parseMode),
		valueType("ssid", parseSSID),
		valueType("frequency", parseFrequency),
		valueType("bssid", parseBSSID),
		valueType("bitrate", parseBitRate),
		valueType("sleep", parseSleep),
		valueType("period", durationWithin(10*time.Millisecond, time.Hour)),
		valueType("directives", fresh.ParseStrict),
		valueType("offline", parseOffline),
		rulesType(),
		mountsType(),
		writableType(),
		revokedType(),
		valueType("level", parseLevel),
		valueType("count", parseCount),
		valueType("size", parseSize),
		valueType("scheme", func(s string) (string, error) { return oneOf(s, schemes.Names()) }),
		valueType("duplex", func(s string) (string, error) { return oneOf(s, duplexChoices) }),
		valueType("role", parseRole),
		valueType("peer", parsePeer),
		paramType(),
		paramVars(),
	}
}

var duplexChoices = []string{"auto", "half", "full"}

func valueType[T any](name string, parse func(string) (T, error)) kong.Option {
	return kong.NamedMapper(name, kong.MapperFunc(func(ctx *kong.DecodeContext, target reflect.Value) error {
		return decode(ctx, target, parse)
	}))
}

func decode[T any](ctx *kong.DecodeContext, target reflect.Value, parse func(string) (T, error)) error {
	// One dash may start a value, such as a southern latitude. Two start the next flag.
	token := ctx.Scan.Pop()
	if token.IsEOL() || (token.Type != kong.FlagValueToken && strings.HasPrefix(token.String(), "--")) {
		return errors.New("needs a value")
	}
	text := strings.TrimSpace(fmt.Sprint(token.Value))
	v, err := parse(text)
	if err != nil {
		return fmt.Errorf("bad value %.80q: %w", redact.Text(text), err)
	}
	target.Set(reflect.ValueOf(v))
	return nil
}

// parseIface checks only the form: the interface may appear later.
func parseIface(s string) (string, error) {
	if len(s) > 15 || strings.ContainsAny(s, "/:") || strings.ContainsFunc(s, unicode.IsSpace) {
		return "", errors.New("an interface's name has at most 15 bytes, and no space, slash or colon")
	}
	return s, nil
}

func parseAddress(s string) (string, error) {
	_, port, err := net.SplitHostPort(s)
	if err != nil {
		return "", errors.New("want HOST:PORT, such as 127.0.0.1:7420 or [::1]:7420")
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", errors.New("the port must be a number up to 65535")
	}
	return s, nil
}

func parseBaud(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || (n != 0 && n < 300) || n > 4_000_000 {
		return 0, errors.New("want a rate such as 9600, or 0 to detect it")
	}
	return n, nil
}

func parsePosition(s string) (*geo.Point, error) {
	if s == "" {
		return nil, nil
	}
	p, err := gps.ParsePosition(s)
	return &p, err
}

func durationWithin(least, most time.Duration) func(string) (time.Duration, error) {
	return func(s string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ReplaceAll(strings.ToLower(s), " ", ""))
		if err != nil {
			return 0, errors.New("want a time with its unit, such as 500ms, 2s or 1m")
		}
		if d < least || d > most {
			return 0, fmt.Errorf("want a time from %v to %v", least, most)
		}
		return d, nil
	}
}

var levels = []string{"debug", "info", "warn", "error"}

func parseLevel(s string) (level slog.Level, err error) {
	s, err = oneOf(s, levels)
	if err == nil {
		err = level.UnmarshalText([]byte(s))
	}
	return level, err
}

func parseCount(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n < 0 {
		return 0, errors.New("want a whole number")
	}
	return n, nil
}

func parseSize(s string) (int64, error) {
	n, err := humanize.ParseBytes(s)
	switch {
	case err != nil || strings.Contains(s, ","): // humanize would read 1,5GB as 15GB
		return 0, errors.New("want a size such as 256MiB, 1.5GB or a number of bytes, with no comma")
	case n < 1<<20:
		return 0, errors.New("want at least 1MiB; a bare number counts bytes")
	case n > 1<<50:
		return 0, errors.New("want at most 1PiB")
	}
	return int64(n), nil
}

func oneOf(s string, choices []string) (string, error) {
	name := flagName(s)
	if !slices.Contains(choices, name) {
		return "", fmt.Errorf("want one of %s%s", strings.Join(choices, ", "), suggest(name, choices, strconv.Quote))
	}
	return name, nil
}
