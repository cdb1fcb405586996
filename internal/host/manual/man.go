package manual

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/alecthomas/kong"
)

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "\n\n", "\n.PP\n", "\n.", "\n\\&.")

func roff(text string) string {
	var b strings.Builder
	if strings.HasPrefix(text, ".") {
		b.WriteString(`\&`)
	}
	for _, r := range roffEscapes.Replace(text) {
		if r > unicode.MaxASCII {
			fmt.Fprintf(&b, `\[u%04X]`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

func man(app *kong.Node) string {
	var b strings.Builder
	section, synopsis := 8, ""
	if len(commands(app)) > 0 {
		section, synopsis = 1, ` \fIcommand\fR [\fIarguments\fR]`
	}
	fmt.Fprintf(&b, ".TH %s %d %s \"%s\" meshcache\n", strings.ToUpper(app.Name), section, date(), roff(app.Vars()["version"]))
	fmt.Fprintf(&b, ".SH NAME\n%s \\- %s\n", app.Name, roff(summary(app.Help)))
	fmt.Fprintf(&b, ".SH SYNOPSIS\n.B %s\n[\\fIflags\\fR]%s\n", app.Name, synopsis)
	fmt.Fprintf(&b, ".SH DESCRIPTION\n%s\n.SH OPTIONS\n", roff(app.Help))
	manOptions(&b, app)
	for i, c := range commands(app) {
		if i == 0 {
			b.WriteString(".SH COMMANDS\n")
		}
		fmt.Fprintf(&b, ".SS %s\n%s\n", roff(strings.TrimSuffix(c.Summary(), " [flags]")), roff(c.Help))
		for _, arg := range c.Positional {
			fmt.Fprintf(&b, ".TP\n.I %s\n%s\n", roff(arg.Name), roff(arg.Help))
		}
		manOptions(&b, c)
	}
	b.WriteString(".SH SEE ALSO\n")
	for _, page := range []string{"apserver (8)", "cached (8)", "meshcache (1)"} {
		if !strings.HasPrefix(page, app.Name) {
			fmt.Fprintf(&b, ".BR %s,\n", page)
		}
	}
	b.WriteString(".I /usr/share/doc/meshcache\n")
	return b.String()
}

func manOptions(b *strings.Builder, n *kong.Node) {
	for _, o := range options(n) {
		b.WriteString(".TP\n")
		if o.short != "" {
			fmt.Fprintf(b, `\fB\-%s\fR, `, o.short)
		}
		fmt.Fprintf(b, `\fB%s\fR`, roff("--"+o.name))
		if o.placeholder != "" {
			fmt.Fprintf(b, ` \fI%s\fR`, roff(o.placeholder))
		}
		fmt.Fprintf(b, "\n%s\n", roff(o.help))
	}
}

// date heeds SOURCE_DATE_EPOCH, so that a package can be built again to the byte.
func date() string {
	at := time.Now()
	if epoch, err := strconv.ParseInt(os.Getenv("SOURCE_DATE_EPOCH"), 10, 64); err == nil {
		at = time.Unix(epoch, 0)
	}
	return at.UTC().Format(time.DateOnly)
}
