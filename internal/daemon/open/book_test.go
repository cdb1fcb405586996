package open

import (
	"log/slog"
	"path/filepath"
	"testing"
)

func TestAFolderOrASiteIsNamedWithoutItsSecrets(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	t.Chdir(filepath.Dir(dir))
	groups := [][]string{
		{"dir:" + dir, "DIR:" + dir + "/", "dir:" + filepath.Base(dir), "dir:" + dir + "?live=*.log"},
		{"dir:" + other},
		{
			"https://tiles.invalid/v1/", "https://user:hunter2@TILES.invalid/v1",
			"http://tiles.invalid/v1/?api_key=first-key#lifetime=1h",
			"https://tiles.invalid/v1/#header=X-Key:second-key",
		},
		{"https://tiles.invalid/v2/"},
		{"https://tiles.invalid/v1/?layer=roads", "https://tiles.invalid/v1/?token=first-key&layer=roads"},
	}
	groupOf := map[string]int{}
	for group, specs := range groups {
		for _, spec := range specs {
			mounts := map[string]string{"m/": spec}
			o := Options{State: t.TempDir(), CacheSize: 1 << 20, Mounts: mounts, Log: slog.New(slog.DiscardHandler)}
			db, _, err := Origin(t.Context(), "", o)
			if err != nil {
				t.Fatal(err)
			}
			all := databases(db, "", mounts)
			db.Close()
			if len(all) != 2 || all[0].Keeper == nil || all[1].Prefix != "m/" {
				t.Fatalf("%s: got %+v", spec, all)
			}
			if known, seen := groupOf[all[1].Name]; seen != (spec != specs[0]) || seen && known != group {
				t.Errorf("%s goes by %q, among %v", spec, all[1].Name, groupOf)
			}
			groupOf[all[1].Name] = group
		}
	}
}
