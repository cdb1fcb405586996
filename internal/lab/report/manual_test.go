package report

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the tables of papers.md from docs/data")

const (
	manualPath = "../../../docs/research/papers.md"
	dataPrefix = "../../../docs/data/paper%d-"
)

// generated matches a table of the manual, and captures its name.
var generated = regexp.MustCompile(`(?s)<!--table:(\S+)-->\n.*?<!--end-->`)

func TestTheManualsTablesFollowTheData(t *testing.T) {
	tables := map[string]string{
		"onetrip": "| paper | its scheme | delay; airtime (ms) | PER | `onetrip` |\n| --- | --- | --- | --- | --- |\n",
	}
	for _, s := range planOf(t, Options{Seeds: 1, Scale: 1, ClaimsOnly: true}).sections {
		r := readRecorded(t, s, fmt.Sprintf(dataPrefix, s.Number))
		tables[fmt.Sprint("claims", s.Number)] = r.claimsTable()
		tables["onetrip"] += r.besideOnetrip()
	}

	old, err := os.ReadFile(manualPath)
	if err != nil {
		t.Fatal(err)
	}
	text := generated.ReplaceAllStringFunc(string(old), func(region string) string {
		name := generated.FindStringSubmatch(region)[1]
		table, known := tables[name]
		if !known {
			t.Fatalf("the manual's table %q is unknown, or stands twice", name)
		}
		delete(tables, name)
		return "<!--table:" + name + "-->\n\n" + table + "\n<!--end-->"
	})
	for name := range tables {
		t.Errorf("the manual has no place for the table %q", name)
	}
	switch {
	case text == string(old):
	case *update:
		if err := os.WriteFile(manualPath, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	default:
		t.Error("papers.md is stale: run `go test ./internal/lab/report -run Manual -update`, and check its prose")
	}
}

func (r recorded) claimsTable() string {
	var out strings.Builder
	out.WriteString(claimsHeading)
	for _, c := range r.Claims {
		f, judged := r.findings[c.Text]
		if !judged {
			r.t.Fatalf("paper %d has no finding for %q", r.Number, c.Text)
		}
		out.WriteString(f.row())
	}
	return out.String()
}

// besideOnetrip is a row that sets the paper's own scheme beside polling and ours.
func (r recorded) besideOnetrip() string {
	row := fmt.Sprintf("| %d | %s |", r.Number, r.Best.Label)
	for _, set := range r.rivals() {
		means, ran := r.cases[r.id(set)]
		if !ran {
			r.t.Fatalf("paper %d has no case %q", r.Number, set)
		}
		row += fmt.Sprintf(" %s; %s |", short(delay.Of(means)), short(means.Get("airtime_ms")))
	}
	return row + "\n"
}
