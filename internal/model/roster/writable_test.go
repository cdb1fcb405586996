package roster

import (
	"strings"
	"testing"
)

func TestWhoMayWriteWhere(t *testing.T) {
	id, w := ID{1}, Writable{"reports/{name}/", "shared/"}
	for _, c := range []struct {
		name, key string
		want      bool
	}{
		{"hut", "reports/hut/a", true},
		{"hut", "shared/a", true},
		{"hut", "reports/hut2/a", false},
		{"hut", "reports/hut", false},
		{"hut", "orders/a", false},
		{"hut/a", "reports/hut/a/b", false},
		{"hut/a", "reports/" + id.String() + "/b", true},
		{"{name}", "reports/{name}/a", true},
		{"", "reports//a", false},
		{"", "shared/a", true},
	} {
		if got := w.Allows(id, c.name, c.key); got != c.want {
			t.Errorf("%q may write %q: %v, want %v", c.name, c.key, got, c.want)
		}
	}
}

func TestAPrefixThatWouldMisleadIsRefused(t *testing.T) {
	for prefix, want := range map[string]string{"/reports/": "no slash in front", "reports/{name}": "a slash after", "{id}/": "only word"} {
		if err := CheckWritable(prefix); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", prefix, err, want)
		}
	}
}

func FuzzNoDeviceWritesUnderAnothersName(f *testing.F) {
	f.Add("reports/{name}/", "hut", "hut/a")
	f.Fuzz(func(t *testing.T, prefix, one, other string) {
		if CheckWritable(prefix) != nil || !strings.Contains(prefix, nameMark) || one == "" {
			return
		}
		// The register gives no two devices one name, and none another's id.
		if one == other || one == (ID{2}).String() || other == (ID{1}).String() {
			return
		}
		w := Writable{prefix}
		if key := w.For(ID{1}, one)[0] + "a"; w.Allows(ID{2}, other, key) {
			t.Fatalf("under %q, %q may write %q", prefix, other, key)
		}
	})
}
