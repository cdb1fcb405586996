package bench

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"

	"github.com/meshcache/meshcache/internal/lab/ns3"
)

// Tools are the paths of the other programs that a run needs.
type Tools struct{ Nginx, Wrk, Babeld, Syncthing, NS3 string }

// FindTools finds what rows need to run these sides, or says what to install.
// The first time that a row needs ns-3, it compiles a program.
func FindTools(ctx context.Context, rows []Row, wanted []Stack) (t Tools, err error) {
	find := func(name, debian string) string {
		// An ordinary user's PATH leaves out the directory that daemons are in.
		for _, candidate := range []string{name, "/usr/sbin/" + name} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
		err = errors.Join(err, fmt.Errorf("%s is not installed; on Debian: sudo apt install %s", name, debian))
		return ""
	}
	runs := func(s Stack) bool {
		return slices.ContainsFunc(rows, func(r Row) bool { return slices.Contains(r.Stacks(wanted), s) })
	}
	if runs(Nginx) || runs(Babeld) {
		t.Nginx = find("nginx", "nginx-light")
	}
	if runs(Syncthing) {
		t.Syncthing = find("syncthing", "syncthing")
	}
	if runs(Babeld) {
		t.Babeld = find("babeld", "babeld")
	}
	if slices.ContainsFunc(rows, func(r Row) bool { return r.wrk }) {
		t.Wrk = find("wrk", "wrk")
	}
	if !slices.ContainsFunc(rows, Row.OnNS3) {
		return t, err
	}
	toolchain, missing := ns3.FindToolchain()
	err = errors.Join(err, missing)
	if err == nil {
		t.NS3, err = toolchain.Build(ctx)
	}
	return t, err
}
