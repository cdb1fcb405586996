package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/meshcache/meshcache/internal/lab/measure"
	"github.com/meshcache/meshcache/internal/lab/scenario"
)

// scenarioFlags say what to run and how to print it, for the simulator and the testbed alike.
type scenarioFlags struct {
	Scenario string   `arg:"" help:"One of ${scenarios}, or a TOML file; for sim, also the folder of a recorded trial."`
	Scheme   []string `placeholder:"NAME" help:"The scheme, or several to compare with the first. The default is the scenario's."`
	Set      []string `sep:"none" placeholder:"KEY=VALUE" help:"Change a key of the scenario, as in nodes.count=100. May be repeated."`
	Sweep    []string `sep:"none" placeholder:"KEY=V1,V2" help:"Try each value of a key. Several sweeps give every combination."`
	Case     []string `sep:"none" placeholder:"'KEY=VALUE ...'" help:"Try these settings together. The cases form one more sweep."`
	Seed     uint64   `default:"1" placeholder:"FIRST" help:"The first seed (${default})."`
	Metrics  []string `placeholder:"NAME" help:"Print only these metrics."`
	JSON     bool     `xor:"format" help:"Print one JSON object a line for each case."`
	CSV      bool     `xor:"format" help:"Print CSV."`
}

func (f scenarioFlags) cases() ([]scenario.Case, error) {
	if err := f.checkMetrics(); err != nil {
		return nil, err
	}
	s, err := loadScenario(f.Scenario)
	if err != nil {
		return nil, err
	}
	fixed, err := scenario.ParseSettings("--set", f.Set)
	if err != nil {
		return nil, err
	}
	axes, err := f.axes()
	if err != nil {
		return nil, err
	}
	return s.Sweep(fixed, axes...)
}

func (f scenarioFlags) axes() ([]scenario.Axis, error) {
	sweeps, err := scenario.ParseSettings("--sweep", f.Sweep)
	if err != nil {
		return nil, err
	}
	var axes []scenario.Axis
	for _, sweep := range sweeps {
		axes = append(axes, scenario.Along(sweep.Key, strings.Split(sweep.Value, ",")...))
	}
	if len(f.Case) > 0 {
		axis := make(scenario.Axis, len(f.Case))
		for i, text := range f.Case {
			axis[i], err = scenario.ParseSettings("--case", strings.Fields(text))
			if err != nil {
				return nil, err
			}
		}
		axes = append(axes, axis)
	}
	if len(f.Scheme) > 0 {
		axes = append(axes, scenario.Along(scenario.SchemeKey, f.Scheme...))
	}
	return axes, nil
}

// alternatives returns the length of the last axis that offers a choice. It changes fastest, so each
// run of that many cases differs in nothing else, and a ratio within the run has a single cause.
func alternatives(axes []scenario.Axis) int {
	for _, axis := range slices.Backward(axes) {
		if len(axis) > 1 {
			return len(axis)
		}
	}
	return 0
}

func (f scenarioFlags) checkMetrics() error {
	known := measure.Known()
	for _, name := range f.Metrics {
		if !slices.Contains(known, name) {
			return fmt.Errorf("--metrics: unknown metric %.80q%s", name, scenario.Suggest(name, known))
		}
	}
	return nil
}

func (f scenarioFlags) sheet(results []measure.Result, axes []scenario.Axis) measure.Sheet {
	return measure.Sheet{Results: results, Only: f.Metrics, Group: alternatives(axes)}
}

func (f scenarioFlags) print(w io.Writer, results []measure.Result) error {
	axes, err := f.axes()
	if err != nil {
		return err
	}
	sheet := f.sheet(results, axes)
	switch {
	case f.JSON:
		return sheet.WriteJSON(w)
	case f.CSV:
		return sheet.WriteCSV(w)
	}
	return sheet.WriteTable(w)
}
