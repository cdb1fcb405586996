package report

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"hash"
	"io"
	"os"

	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// Build identifies a program by its bytes. A version would miss changes that are not committed.
type Build string

// ThisBuild identifies the running program.
func ThisBuild() (Build, error) {
	path, err := os.Executable()
	if err != nil {
		return "", err
	}
	sum := sha256.New()
	if err := hashFile(sum, path); err != nil {
		return "", err
	}
	return Build(shortSum(sum)), nil
}

// fingerprint is the same for scenarios that are the same, by whatever settings they
// were reached. It covers the files of tracks that they name.
func fingerprint(s *scenario.Scenario) (string, error) {
	sum := sha256.New()
	if err := json.NewEncoder(sum).Encode([]any{s, s.Groups()}); err != nil {
		return "", err
	}
	for _, g := range s.Groups() {
		for _, name := range g.Tracks {
			if err := hashFile(sum, s.Path(name)); err != nil {
				return "", err
			}
		}
	}
	return shortSum(sum), nil
}

func hashFile(sum hash.Hash, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(sum, file)
	return err
}

func shortSum(sum hash.Hash) string { return fmt.Sprintf("%.12x", sum.Sum(nil)) }
