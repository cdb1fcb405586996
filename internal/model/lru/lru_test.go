package lru

import (
	"slices"
	"testing"
)

func TestASizedTableKeepsWithinBothBounds(t *testing.T) {
	s := NewSized(3, 10, func(_ string, size int64) int64 { return size })
	for _, step := range []struct {
		key         string
		size, bytes int64
		left        []string
	}{
		{"a", 4, 4, []string{"a"}},
		{"b", 4, 8, []string{"a", "b"}},
		{"a", 1, 5, []string{"b", "a"}},
		{"c", 6, 7, []string{"a", "c"}},
		{"d", 1, 8, []string{"a", "c", "d"}},
		{"e", 1, 8, []string{"c", "d", "e"}},
		{"f", 11, 0, nil},
	} {
		s.Add(step.key, step.size)
		if s.Bytes != step.bytes || !slices.Equal(s.Keys(), step.left) {
			t.Fatalf("after %s: %q, of %d bytes", step.key, s.Keys(), s.Bytes)
		}
	}
}
