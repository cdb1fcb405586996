package roster

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

const nameMark = "{name}"

// Writable is the prefixes under which members may write. In each, {name} stands for the writer's.
type Writable []string

// CheckWritable returns why a text cannot be one of them.
func CheckWritable(prefix string) error {
	switch rest := strings.ReplaceAll(prefix, nameMark+"/", ""); {
	case strings.HasPrefix(prefix, "/"):
		return errors.New("a prefix is the start of a key, so it has no slash in front")
	case strings.Contains(rest, nameMark):
		return errors.New("put a slash after {name}, or a device could write under any name that starts with its own")
	case strings.ContainsAny(rest, "{}"):
		return errors.New("the only word in braces is {name}")
	}
	return item.CheckPrefix(prefix)
}

// Stem returns what all keys under a writable prefix start with.
func Stem(prefix string) string {
	stem, _, _ := strings.Cut(prefix, nameMark)
	return stem
}

// For returns the prefixes of one device. With no name it has only those that all share.
func (w Writable) For(id ID, name string) (prefixes []string) {
	if strings.Contains(name, "/") {
		name = id.String() // or its prefix would lie within another's
	}
	for _, prefix := range w {
		if name != "" || !strings.Contains(prefix, nameMark) {
			prefixes = append(prefixes, strings.ReplaceAll(prefix, nameMark, name))
		}
	}
	return prefixes
}

// Allows reports whether a device may write a key.
func (w Writable) Allows(id ID, name, key string) bool {
	return !item.IsReserved(key) && slices.ContainsFunc(w.For(id, name), func(prefix string) bool { return strings.HasPrefix(key, prefix) })
}

// NameChoices returns the names that a device may be given, the best first. The last can be no other's.
func NameChoices(id ID, own string) []string {
	if own == "" || new(ID).UnmarshalText([]byte(own)) == nil {
		return []string{id.String()}
	}
	return []string{own, fmt.Sprintf("%s-%.4s", own, id), id.String()}
}
