// Package testenv lets a test say what it needs from the machine. It reads only the variable
// CI.
package testenv

import (
	"os"
	"testing"
)

// Missing skips a test that cannot run here. In CI it fails the test instead,
// so that a broken set-up cannot pass for a green run.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("must not skip in CI: %s", reason)
	}
	t.Skip(reason)
}
