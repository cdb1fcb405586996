package systemd

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
)

func analyze(t *testing.T, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath("systemd-analyze"); err != nil {
		testenv.Missing(t, "systemd-analyze is not installed")
	}
	out, err := exec.CommandContext(t.Context(), "systemd-analyze", args...).CombinedOutput()
	if err != nil {
		t.Fatalf("systemd-analyze %s: %v\n%s", args[0], err, out)
	}
	return strings.TrimSpace(string(out))
}

func TestUnits(t *testing.T) {
	for _, program := range []string{"cached", "apserver"} {
		t.Run(program, func(t *testing.T) {
			unit := program + ".service"
			report := analyze(t, "security", "--offline=true", "--threshold=25", "./"+unit)
			t.Log(report[strings.LastIndex(report, "\n")+1:])

			// systemd only warns of a misspelt line. The copy names a program that exists.
			text, err := os.ReadFile(unit)
			if err != nil {
				t.Fatal(err)
			}
			path := filepath.Join(t.TempDir(), unit)
			if err := os.WriteFile(path, []byte(strings.Replace(string(text), "/usr/bin/"+program, "/bin/sh", 1)), 0o600); err != nil {
				t.Fatal(err)
			}
			if said := analyze(t, "verify", "--man=false", path); strings.Contains(said, unit) {
				t.Error(said)
			}
		})
	}
}
