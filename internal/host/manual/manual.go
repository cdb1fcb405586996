// Package manual writes a program's man page and shell completions from its real command line,
// so that they cannot drift from it. It writes only where it is told to.
//
// The completions are in each shell's own language. kongplete, the library for kong, shows no descriptions,
// and completes neither ~/ nor a path with a space.
package manual

import (
	"cmp"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/alecthomas/kong"
)

// Flag prints what its value names, and exits.
type Flag string

// BeforeReset is kong's hook. It runs before a missing command is noticed.
func (Flag) BeforeReset(app *kong.Kong, ctx *kong.Context, path *kong.Path) error {
	format, _ := ctx.FlagValue(path.Flag).(Flag)
	write := map[Flag]func(*kong.Node) string{"man": man, "bash": bash, "zsh": zsh, "fish": fish}[format]
	if write == nil {
		return fmt.Errorf("--%s: want man, bash, zsh or fish, not %.40q", path.Flag.Name, format)
	}
	if _, err := io.WriteString(app.Stdout, write(app.Model.Node)); err != nil {
		return err
	}
	app.Exit(0)
	return nil
}

// Choices names the words that complete the value of a flag.
func Choices(flag string, words ...string) kong.Vars {
	return kong.Vars{"choices_" + flag: strings.Join(words, " ")}
}

// Describe returns a flag's help, and says that it is required or what its default is.
func Describe(v *kong.Value) string {
	switch {
	case v.Tag.Has("needed"):
		return v.Help + " Required."
	case v.HasDefault:
		return v.Help + " Default: " + v.Default + "."
	}
	return v.Help
}

// option is a flag, as the writers need it.
type option struct {
	name, short string
	help        string
	placeholder string // empty if it takes no value
	choices     string // separated by spaces
}

// The placeholders whose values a shell can complete.
const (
	aFile      = "FILE"
	aPath      = "PATH"
	aDirectory = "DIR"
	aLink      = "IF"
)

func options(n *kong.Node) []option {
	var all []option
	for _, f := range n.Flags {
		if f.Hidden {
			continue
		}
		o := option{name: f.Name, help: Describe(f.Value), choices: n.Vars()["choices_"+f.Name]}
		if f.Short != 0 {
			o.short = string(f.Short)
		}
		if !f.IsBool() {
			o.placeholder = cmp.Or(f.PlaceHolder, strings.ToUpper(f.Name))
		}
		if f.Target.Type() == reflect.TypeFor[Flag]() {
			o.choices = "man bash zsh fish"
		}
		all = append(all, o)
	}
	return all
}

func commands(n *kong.Node) []*kong.Node { return n.Leaves(true) }

// summary is the first sentence of a help text.
func summary(help string) string {
	help, _, _ = strings.Cut(help, "\n")
	help, _, _ = strings.Cut(help, ". ")
	return strings.TrimSuffix(help, ".")
}
