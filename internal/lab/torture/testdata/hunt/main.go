// Hunt prints, as JSON, a run that fails a check.
// The tests build it on an engine with a bug planted in it.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"slices"

	"github.com/meshcache/meshcache/internal/lab/torture"
	"github.com/meshcache/meshcache/internal/lab/world"
	"github.com/meshcache/meshcache/internal/schemes"
)

func main() {
	check, first := flag.String("check", "", "the check that must fail"), flag.Uint64("first", 0, "a seed to try first; with a liar, unless it is of the quick set")
	flag.Parse()
	world.CollectSeldom()
	runs := torture.QuickSet()
	if i := slices.IndexFunc(runs, func(cfg torture.Config) bool { return cfg.Seed == *first }); i >= 0 {
		runs[0], runs[i] = runs[i], runs[0]
	} else if *first != 0 {
		runs = slices.Insert(runs, 0, torture.Config{Seed: *first, Scheme: schemes.Default, Liar: true})
	}
	for _, cfg := range runs {
		_, f := torture.Run(cfg)
		if f == nil || string(f.Check) != *check {
			continue
		}
		if err := json.NewEncoder(os.Stdout).Encode(cfg); err != nil {
			log.Fatal(err)
		}
		fmt.Println(f)
		return
	}
	log.Fatal("no run of the quick set failed that check")
}
