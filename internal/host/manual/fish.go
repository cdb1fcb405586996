package manual

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

var fishEscapes = strings.NewReplacer(`\`, `\\`, "'", `\'`)

func fish(app *kong.Node) string {
	var b strings.Builder
	complete := "complete -c " + app.Name
	fmt.Fprintf(&b, "%s -f\n", complete)
	fishOptions(&b, complete, app)
	var names []string
	for _, c := range commands(app) {
		names = append(names, c.Name)
	}
	for _, c := range commands(app) {
		fmt.Fprintf(&b, "%s -n 'not __fish_seen_subcommand_from %s' -a %s -d '%s'\n",
			complete, strings.Join(names, " "), c.Name, fishEscapes.Replace(summary(c.Help)))
		within := complete + " -n '__fish_seen_subcommand_from " + c.Name + "'"
		if len(c.Positional) > 0 {
			fmt.Fprintf(&b, "%s -F\n", within)
		}
		fishOptions(&b, within, c)
	}
	return b.String()
}

func fishOptions(b *strings.Builder, complete string, n *kong.Node) {
	for _, o := range options(n) {
		b.WriteString(complete + " -l " + o.name)
		if o.short != "" {
			b.WriteString(" -s " + o.short)
		}
		switch o.placeholder {
		case "":
		case aFile, aPath:
			b.WriteString(" -r -F")
		case aDirectory:
			b.WriteString(" -x -a '(__fish_complete_directories)'")
		case aLink:
			b.WriteString(" -x -a '(__fish_print_interfaces)'")
		default:
			b.WriteString(" -x -a '" + o.choices + "'")
		}
		fmt.Fprintf(b, " -d '%s'\n", fishEscapes.Replace(summary(o.help)))
	}
}
