package bedtest

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// raceLog is a directory for the race reports of every program that the tests
// start. An exit code would not do: a daemon carries on after a race, and most
// are killed in the end.
type raceLog struct{ *testbed.Scratch }

// newRaceLog sets GORACE, so that each program started from now on writes its
// reports to a file of its own, as they happen.
func newRaceLog() (raceLog, error) {
	scratch, err := testbed.NewScratch()
	if err != nil {
		return raceLog{}, err
	}
	// By default a program sleeps for a second as it exits.
	options := fmt.Sprintf("%s atexit_sleep_ms=0 log_path=%q", os.Getenv("GORACE"), filepath.Join(scratch.Dir, "race"))
	// Some tests run programs as another user.
	err = os.Chmod(scratch.Dir, os.ModeSticky|0o733)
	return raceLog{scratch}, errors.Join(err, os.Setenv("GORACE", options))
}

// check returns an error that quotes the reports, if there are any.
func (l raceLog) check() error {
	files, err := os.ReadDir(l.Dir)
	errs := []error{err}
	for _, file := range files {
		report, err := os.ReadFile(filepath.Join(l.Dir, file.Name()))
		errs = append(errs, err, fmt.Errorf("a program that the tests started wrote %s:\n%.8000s", file.Name(), report))
	}
	return errors.Join(errs...)
}
