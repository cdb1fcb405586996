package config

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/model/roster"
)

// maxWritable bounds the prefixes as they travel with the roster.
const maxWritable = 2 << 10

// writableType adds to the prefixes that earlier uses of the flag gave. They come one to a line, since a key may hold commas.
func writableType() kong.Option {
	return kong.NamedMapper("writable", kong.MapperFunc(func(ctx *kong.DecodeContext, target reflect.Value) error {
		all, _ := target.Interface().(roster.Writable)
		return decode(ctx, target, func(text string) (roster.Writable, error) {
			for line := range strings.Lines(text) {
				prefix := strings.TrimSpace(line)
				if prefix == "" || slices.Contains(all, prefix) {
					continue
				}
				if err := roster.CheckWritable(prefix); err != nil {
					return nil, err
				}
				all = append(all, prefix)
			}
			if text, _ := json.Marshal(all); len(text) > maxWritable {
				return nil, fmt.Errorf("want at most %d bytes of prefixes in all", maxWritable)
			}
			return all, nil
		})
	}))
}
