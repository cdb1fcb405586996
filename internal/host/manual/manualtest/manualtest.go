// Package manualtest keeps the manual's tables of flags equal to the programs' own definitions.
// It reads the page that it is given, and writes it only under the test flag -update.
package manualtest

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/host/manual"
)

var update = flag.Bool("update", false, "rewrite the manual's generated tables")

// With -p 1 the two packages do not write the page at once.
const howToUpdate = "go test -p 1 ./internal/daemon/config ./cmd/meshcache -run ManualLists -update"

var escapes = strings.NewReplacer("|", `\|`, "*", `\*`, "\n", " ")

// FlagRow returns the row of a table that describes f.
func FlagRow(f *kong.Flag) string {
	return row(usage(f), manual.Describe(f.Value))
}

// CommandRow returns the row of a table that gives a command with its own flags.
func CommandRow(command *kong.Node) string {
	var words []string
	var flags []*kong.Flag
	for n := command; n.Parent != nil; n = n.Parent {
		words = append([]string{n.Name}, words...)
		flags = append(flags, n.Flags...)
	}
	for _, arg := range command.Positional {
		words = append(words, arg.Summary())
	}
	for _, f := range flags {
		switch {
		case f.Hidden:
		case f.Required:
			words = append(words, usage(f))
		default:
			words = append(words, "["+usage(f)+"]")
		}
	}
	return row(strings.Join(words, " "), command.Help)
}

func usage(f *kong.Flag) string {
	if f.IsBool() {
		return "--" + f.Name
	}
	return "--" + f.Name + " " + cmp.Or(f.PlaceHolder, strings.ToUpper(f.Name))
}

func row(code, help string) string {
	return fmt.Sprintf("| `%s` | %s |\n", code, escapes.Replace(help))
}

// CheckTable fails the test unless the page has a table of these rows between the markers of the named
// region. Under -update it puts the table there instead.
func CheckTable(t *testing.T, page, region, heading string, rows []string) {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	begin, end := "<!-- generated: "+region+" -->\n", "<!-- end -->\n"
	before, rest, _ := strings.Cut(string(text), begin)
	got, after, found := strings.Cut(rest, end)
	if !found {
		t.Fatalf("%s lacks the line %q, or %q after it", page, begin, end)
	}
	want := "\n| " + heading + " | meaning |\n| --- | --- |\n" + strings.Join(rows, "") + "\n"
	switch {
	case got == want:
	case *update:
		if err := os.WriteFile(page, []byte(before+begin+want+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	default:
		t.Errorf("the table %q in %s is stale; run: %s", region, page, howToUpdate)
	}
}
