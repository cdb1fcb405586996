package config

import (
	"slices"
	"testing"

	"github.com/meshcache/meshcache/internal/host/manual/manualtest"
)

func TestManualListsTheFlags(t *testing.T) {
	const page = "../../../docs/reference/configuration.md"
	node, ap := flagRows[Node](cached), flagRows[AP](apserver)
	nodeOnly := without(node, ap)
	manualtest.CheckTable(t, page, "both daemons", "flag", without(node, nodeOnly))
	manualtest.CheckTable(t, page, "cached", "flag", nodeOnly)
	manualtest.CheckTable(t, page, "apserver", "flag", without(ap, node))
}

func flagRows[T any](p program) (rows []string) {
	k, settings := grammar(p, new(commandLine[T]))
	for _, f := range k.Model.Flags {
		if settings[f.Name] != nil && !f.Hidden {
			rows = append(rows, manualtest.FlagRow(f))
		}
	}
	return rows
}

func without(rows, others []string) []string {
	return slices.DeleteFunc(slices.Clone(rows), func(row string) bool { return slices.Contains(others, row) })
}
