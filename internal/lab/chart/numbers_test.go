package chart

import (
	"strings"
	"testing"
)

func TestNumbersAreKeptWhole(t *testing.T) {
	brackets := strings.NewReplacer(`<span class="number">`, "[", "</span>", "]")
	for text, want := range map[string]string{
		"167 ±12 or 1,320 ms":        "[167 ±12] or [1,320 ms]",
		"0.474 (0.331 to 0.679)":     "0.474 ([0.331 to 0.679])",
		"≤ 0.31, at 100/10":          "[≤ 0.31,] at [100/10]",
		"5 seeds from 2026-06-01":    "5 seeds from [2026-06-01]",
		"<b>-3 s</b> & <i>undecided": "&lt;b&gt;[-3 s]&lt;/b&gt; &amp; &lt;i&gt;undecided",
	} {
		if got := brackets.Replace(string(KeepNumbersWhole(text))); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
