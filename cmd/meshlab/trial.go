package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/meshcache/meshcache/internal/lab/field"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

func loadTrial(dirs ...string) (*field.Trial, error) {
	trial, err := field.Load(dirs...)
	if err != nil {
		return nil, err
	}
	for _, p := range trial.Problems {
		fmt.Fprintln(os.Stderr, "meshlab: warning:", p)
	}
	return trial, nil
}

// isTrial reports whether name is a folder. A built-in scenario goes before one of the same name.
func isTrial(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir() && !slices.Contains(scenario.Names(), name)
}

// loadScenario takes a folder for a recorded trial.
func loadScenario(name string) (*scenario.Scenario, error) {
	if !isTrial(name) {
		return scenario.Load(name)
	}
	trial, err := loadTrial(name)
	if err != nil {
		return nil, err
	}
	return trial.Scenario()
}

func (c reportCommand) reportTrial() error {
	if len(c.Only)+len(c.Set) > 0 || c.Seeds != 5 || c.Seed != 1 || c.Scale != 1 || c.Jobs != 0 || c.Coarse || c.Claims || c.Resume {
		return errors.New("the report of a trial takes only --out; the other flags are for the papers' figures")
	}
	trial, err := loadTrial(c.Dirs...)
	if err != nil {
		return err
	}
	report, out := trial.Report(), cmp.Or(c.Out, "trial-report")
	if err := report.Save(out); err != nil {
		return err
	}
	fmt.Fprintln(os.Stderr, "Wrote", filepath.Join(out, field.Page))
	return report.WriteText(os.Stdout)
}
