package manual

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

// zshEscapes makes text safe between single quotes, in a spec of _arguments.
var zshEscapes = strings.NewReplacer(`\`, `\\`, "'", `'\''`, "[", `\[`, "]", `\]`, ":", `\:`)

func zsh(app *kong.Node) string {
	var b strings.Builder
	fmt.Fprintf(&b, "#compdef %s\n\nlocal -a common=(%s\n)\n", app.Name, zshSpecs(app, "\n\t"))
	if len(commands(app)) == 0 {
		return b.String() + "_arguments -S $common\n"
	}
	b.WriteString("local -a subcommands=(\n")
	for _, c := range commands(app) {
		fmt.Fprintf(&b, "\t'%s:%s'\n", c.Name, zshEscapes.Replace(summary(c.Help)))
	}
	b.WriteString(`)
local curcontext=$curcontext state state_descr line
local -A opt_args
_arguments -C $common '1: :->command' '*:: :->arguments' && return
case $state:$words[1] in
command:*) _describe command subcommands ;;
`)
	for _, c := range commands(app) {
		fmt.Fprintf(&b, "arguments:%s) _arguments -S $common%s '*: :_files' ;;\n", c.Name, zshSpecs(c, " \\\n\t"))
	}
	return b.String() + "esac\n"
}

func zshSpecs(n *kong.Node, separator string) string {
	var b strings.Builder
	for _, o := range options(n) {
		action := map[string]string{aFile: "_files", aPath: "_files", aDirectory: "_files -/", aLink: "_net_interfaces"}[o.placeholder]
		if o.choices != "" {
			action = "(" + o.choices + ")"
		}
		long, short, rest := "--"+o.name, "-"+o.short, "["+zshEscapes.Replace(summary(o.help))+"]"
		if o.placeholder != "" {
			long, short, rest = long+"=", short+"+", rest+":"+zshEscapes.Replace(o.placeholder)+":"+action
		}
		fmt.Fprintf(&b, "%s'%s%s'", separator, long, rest)
		if o.short != "" {
			fmt.Fprintf(&b, "%s'%s%s'", separator, short, rest)
		}
	}
	return b.String()
}
