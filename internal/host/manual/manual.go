// Package manual writes a program's man page and shell completions from its real command line,
// so that they cannot drift from it. It writes only where it is told to.
package manual

import (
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
		o := option{name: f.Name, help: f.Help, choices: n.Vars()["choices_"+f.Name]}
		if f.Short != 0 {
			o.short = string(f.Short)
		}
		if !f.IsBool() {
			o.placeholder = f.PlaceHolder
			if o.placeholder == "" {
				o.placeholder = strings.ToUpper(f.Name)
			}
		}
		if f.Target.Type() == reflect.TypeFor[Flag]() {
			o.choices = "man bash zsh fish"
		}
		if f.Tag.Has("needed") {
			o.help += " Required."
		} else if f.HasDefault {
			o.help += " Default: " + f.Default + "."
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
