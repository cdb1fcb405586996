package config

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// suggest returns a clause that offers the choice nearest to word, as spell
// writes it, or "" if none is near.
func suggest(word string, choices []string, spell func(string) string) string {
	word = word[:min(len(word), 64)]
	best, least := "", max(2, len(word)/3)+1
	for _, choice := range choices {
		d := levenshtein.ComputeDistance(word, choice)
		if len(word) >= 3 && (strings.Contains(choice, word) || strings.Contains(word, choice) || abbreviates(choice, word)) {
			d = min(d, 2)
		}
		if d < least {
			best, least = choice, d
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean " + spell(best) + "?"
}

// abbreviates reports whether short is long with letters left out, as iface is of interface.
func abbreviates(short, long string) bool {
	if short[0] != long[0] {
		return false
	}
	for i := range len(long) {
		if short != "" && short[0] == long[i] {
			short = short[1:]
		}
	}
	return short == ""
}
