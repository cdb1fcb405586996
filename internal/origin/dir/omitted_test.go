package dir

import (
	"errors"
	"log/slog"
	"maps"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin"
)

// dropCapabilities takes some of root's rights from the test's thread, which ends with the test.
func dropCapabilities(t *testing.T, bits uint32) {
	runtime.LockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	must(t, unix.Capget(&header, &sets[0]))
	sets[0].Effective &^= bits
	must(t, unix.Capset(&header, &sets[0]))
}

func TestAListingNamesWhatItPassesOver(t *testing.T) {
	r := newRig(t)
	var log strings.Builder
	r.log = slog.New(slog.NewTextHandler(&log, nil))
	long := strings.Repeat(strings.Repeat("n", 250)+"/", 5)
	for _, key := range []string{"a", "caf\xe9", "huge", "locked", "real/k", long + "k", "z"} {
		r.put(key, "x")
	}
	must(t, errors.Join(
		os.Truncate(r.at("huge"), item.MaxBody+1), os.Chmod(r.at("locked"), 0), os.Mkdir(r.at("shut"), 0), os.Mkdir(r.at("lost+found"), 0),
		os.Symlink("real", r.at("linked")), os.Symlink(r.outside, r.at("outside")), os.Symlink("nowhere", r.at("dangling")), unix.Mkfifo(r.at("pipe"), 0o600),
	))
	t.Cleanup(func() { _ = errors.Join(os.Remove(r.at("shut")), os.Remove(r.at("lost+found"))) })
	dropCapabilities(t, 1<<unix.CAP_DAC_OVERRIDE|1<<unix.CAP_DAC_READ_SEARCH)

	all := map[string]string{
		"caf\xe9": "UTF-8", "huge": "16 GiB", "linked/": "link to a folder", "locked": "file cannot be read",
		long: "the limit is 1024", "outside": "leads out", "shut/": "folder cannot be read",
	}
	for _, c := range []struct {
		prefix string
		items  int
		want   map[string]string
	}{
		{"", 3, all},
		{"real/", 1, nil},
		{"linked/deep/", 0, map[string]string{"linked/": all["linked/"]}},
		{"shut/deep/", 0, map[string]string{"shut/": all["shut/"]}},
	} {
		got := map[string]string{}
		note := func(o origin.Omission) { got[o.Name] = o.Reason }
		list, err := r.Scan(t.Context(), origin.Scan{Prefix: c.prefix, Limit: 3, Omitted: note})
		if err != nil || len(list) != c.items || !maps.EqualFunc(got, c.want, strings.Contains) {
			t.Errorf("under %q: listed %d items, %v, and passed over %q", c.prefix, len(list), err, got)
		}
	}
	if text := log.String(); strings.Count(text, "\n") != len(all) || !strings.Contains(text, "name=huge") {
		t.Errorf("the log should name each once:\n%s", text)
	}
}
