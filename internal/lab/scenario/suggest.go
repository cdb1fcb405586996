package scenario

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Suggest returns a clause that offers the choice nearest to a mistyped word,
// or "" if none is near. A key in the wrong table counts as near.
func Suggest(word string, choices []string) string {
	word = normal(word[:min(len(word), 64)])
	leaf := func(key string) string { return key[strings.LastIndex(key, ".")+1:] }
	best, least := "", max(2, len(leaf(word))/3)+1
	for _, choice := range choices {
		d := levenshtein.ComputeDistance(word, normal(choice))
		if leaf(word) == leaf(choice) || (len(leaf(word)) > 2 && strings.HasPrefix(choice, word)) {
			d = min(d, 2)
		}
		if choice == word+".name" { // scheme = "acod" is a natural slip
			d = 0
		}
		if d < least {
			best, least = choice, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}
