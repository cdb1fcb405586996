package chart

import (
	"html/template"
	"regexp"
	"strings"
)

// quantity matches a number with what belongs to it: a sign of comparison, the rest
// of a date, fraction or range, an interval, and a unit.
var quantity = regexp.MustCompile(`(?:[≤≥] |[-±])?\d[\d.,]*(?:(?:[-/:]| to | ±)\d[\d.,]*)*(?:%| (?:ms|s|h|days|m|km/h|KiB|UTC)\b)?`)

// KeepNumbersWhole escapes the text round a chart, and marks each quantity in it that
// a browser could break over two lines. The page must give the class "number" white-space: nowrap.
func KeepNumbersWhole(text string) template.HTML {
	var out strings.Builder
	done := 0
	for _, at := range quantity.FindAllStringIndex(text, -1) {
		if number := text[at[0]:at[1]]; strings.ContainsAny(number, " -/") {
			out.WriteString(template.HTMLEscapeString(text[done:at[0]]))
			out.WriteString(`<span class="number">` + number + `</span>`)
			done = at[1]
		}
	}
	out.WriteString(template.HTMLEscapeString(text[done:]))
	return template.HTML(out.String())
}
