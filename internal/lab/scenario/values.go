package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
)

func line(text string) (string, error) {
	if len(text) > 200 || strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("want one line of at most 200 bytes")
	}
	return text, nil
}

func boolean(text string) (bool, error) {
	word, err := oneOf("true", "false")(text)
	return word == "true", err
}

func whole(least, most int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(strings.TrimSpace(text))
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
		}
		return n, nil
	}
}

func number(least, most float64) func(string) (float64, error) {
	return func(text string) (float64, error) {
		if x, err := strconv.ParseFloat(text, 64); err == nil && x >= least && x <= most {
			return x, nil
		}
		return 0, fmt.Errorf("want a number from %s to %s", humanize.Ftoa(least), humanize.Ftoa(most))
	}
}

func metres(least float64) func(string) (float64, error) { return number(least, maxMetres) }

func span(least, most time.Duration) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ReplaceAll(strings.ToLower(text), " ", ""))
		if err != nil {
			return 0, errors.New(`want a time with its unit, such as "500ms", "100s" or "2h"`)
		}
		if d < least || d > most {
			return 0, fmt.Errorf("want a time from %v to %v", least, most)
		}
		return d, nil
	}
}

func orNever(parse func(string) (time.Duration, error)) func(string) (time.Duration, error) {
	return func(text string) (time.Duration, error) {
		if slices.Contains([]string{"never", "forever", "inf"}, normal(text)) {
			return Never, nil
		}
		return parse(text)
	}
}

func size(least, most uint64) func(string) (int64, error) {
	return func(text string) (int64, error) {
		n, err := humanize.ParseBytes(text)
		if err != nil || strings.Contains(text, ",") { // humanize would read 1,5MB as 15MB
			return 0, errors.New(`want a size such as "10KiB", "1.5MB" or a number of bytes`)
		}
		if n < least || n > most {
			return 0, fmt.Errorf("want a size from %s to %s", humanize.IBytes(least), humanize.IBytes(most))
		}
		return int64(n), nil
	}
}

func bitRate(text string) (float64, error) {
	digits, isMega := strings.CutSuffix(strings.TrimSuffix(normal(text), "/s"), "mbit")
	rate, err := number(0, 10_000)(strings.TrimSpace(digits))
	if err != nil || (rate != 0 && (!isMega || rate < 0.01)) {
		return 0, errors.New(`want a rate from "0.01Mbit" to "10000Mbit", or 0 for a radio that takes no time`)
	}
	return rate * 1e6, nil
}

func oneOf[T ~string](choices ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		if word := T(normal(text)); slices.Contains(choices, word) {
			return word, nil
		}
		words := make([]string, len(choices))
		for i, choice := range choices {
			words[i] = string(choice)
		}
		return "", fmt.Errorf("want one of %s%s", strings.Join(words, ", "), Suggest(text, words))
	}
}

// normal makes Hello_Interval the same word as hello-interval.
func normal(word string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(word)), "_", "-")
}
