package internal

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	codeBlock = regexp.MustCompile("(?s)```.*?```")
	link      = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`) // but not a URL
	heading   = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInName = regexp.MustCompile(`[^\pL\pN _-]`)
)

func prose(path string) (string, error) {
	text, err := os.ReadFile(path)
	return codeBlock.ReplaceAllString(string(text), ""), err
}

func hasAnchor(text, anchor string) bool {
	for _, h := range heading.FindAllStringSubmatch(text, -1) {
		if strings.ReplaceAll(notInName.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}

// The package holds docs/ and no sources, so a link that left it would be broken there.
func TestLinksLeadSomewhereInTheManual(t *testing.T) {
	pages, err := filepath.Glob("../docs/*/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages: %v", len(pages), err)
	}
	for _, page := range append(pages, "../docs/README.md", "../README.md", "../CHANGELOG.md") {
		text, err := prose(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, l := range link.FindAllStringSubmatch(text, -1) {
			target := page
			if l[1] != "" {
				target = filepath.Join(filepath.Dir(page), l[1])
			}
			switch there, err := prose(target); {
			case err != nil:
				t.Errorf("%s: %v", page, err)
			case strings.HasPrefix(page, "../docs/") && !strings.HasPrefix(target, "../docs/"):
				t.Errorf("%s links to %s, outside the manual", page, l[1])
			case l[2] != "" && !hasAnchor(there, l[2]):
				t.Errorf("%s: %s has no heading for #%s", page, target, l[2])
			}
		}
	}
}
