package main

import (
	"testing"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/host/manual/manualtest"
)

func TestManualListsTheCommands(t *testing.T) {
	// The table shows none of the texts that these variables stand in.
	parser := kong.Must(new(cli), kong.Vars{"node": "", "ap": "", "gateway_config": ""})
	var rows []string
	for _, command := range parser.Model.Leaves(true) {
		rows = append(rows, manualtest.CommandRow(command))
	}
	manualtest.CheckTable(t, "../../docs/reference/configuration.md", "meshcache", "command", rows)
}
