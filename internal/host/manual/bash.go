package manual

import (
	"fmt"
	"strings"

	"github.com/alecthomas/kong"
)

// Bash splits --flag=value into three words, with "=" in the middle.
const bashScript = `_%[1]s() {
	local cur=${COMP_WORDS[COMP_CWORD]} prev=${COMP_WORDS[COMP_CWORD-1]} command='' word words
	[[ $cur == = ]] && cur=''
	[[ $prev == = ]] && prev=${COMP_WORDS[COMP_CWORD-2]}
	local commands='%[2]s'
	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		[[ ! $command && " $commands " == *" $word "* ]] && command=$word
	done
	COMPREPLY=()
	case $command:$prev in
%[3]s	*)
		if [[ $cur != -* && $command ]]; then
			compopt -o default
		elif [[ $cur != -* && $commands ]]; then
			words=$commands
		else
			words='%[4]s'
			case $command in
%[5]s			esac
		fi
		;;
	esac
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$cur")
}
complete -F _%[1]s %[1]s
`

func bash(app *kong.Node) string {
	var names []string
	var flags strings.Builder
	values := bashValues("*", app)
	for _, c := range commands(app) {
		names = append(names, c.Name)
		values += bashValues(c.Name, c)
		fmt.Fprintf(&flags, "\t\t\t%s) words+=' %s' ;;\n", c.Name, bashFlags(c))
	}
	return fmt.Sprintf(bashScript, app.Name, strings.Join(names, " "), values, bashFlags(app), &flags)
}

func bashFlags(n *kong.Node) string {
	var names []string
	for _, o := range options(n) {
		names = append(names, "--"+o.name)
	}
	return strings.Join(names, " ")
}

// bashValues returns the arms of a case that complete the values of n's flags.
func bashValues(command string, n *kong.Node) string {
	var b strings.Builder
	for _, o := range options(n) {
		action := "words='" + o.choices + "'"
		switch o.placeholder {
		case "":
			continue
		case aFile, aPath:
			action = "compopt -o default"
		case aDirectory:
			action = "compopt -o dirnames"
		case aLink:
			action = "words=$(command ls /sys/class/net)"
		}
		pattern := command + ":--" + o.name
		if o.short != "" {
			pattern += " | " + command + ":-" + o.short
		}
		fmt.Fprintf(&b, "\t%s) %s ;;\n", pattern, action)
	}
	return b.String()
}
