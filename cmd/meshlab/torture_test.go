package main

import (
	"os"
	"strings"
	"testing"
)

func TestTortureCommand(t *testing.T) {
	for _, c := range []struct {
		command tortureCommand
		want    string // in the output or the error
	}{
		{tortureCommand{Seeds: new(3), Scheme: "acod"}, "seeds   3 passed, 0 failed"},
		{tortureCommand{Seed: new(uint64(0))}, "seeds   1 passed"},
		{tortureCommand{Seed: new(uint64(5)), Trace: true}, "0.000000  seed 5:"},
		{tortureCommand{Seeds: new(0)}, "it must be at least 1"},
		{tortureCommand{Seeds: new(2), Trace: true}, "--trace shows one seed"},
		{tortureCommand{Scheme: "best"}, `there is no scheme "best"`},
	} {
		var out strings.Builder
		if err := c.command.run(t.Context(), &out, os.Stderr); err != nil {
			out.WriteString(err.Error())
		}
		if !strings.Contains(out.String(), c.want) {
			t.Errorf("%+v printed no %q:\n%.500s", c.command, c.want, &out)
		}
	}
}
