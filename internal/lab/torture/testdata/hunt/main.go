// Hunt prints, as JSON, a run of the quick set that fails a check.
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
)

func main() {
	check, first := flag.String("check", "", "the check that must fail"), flag.Uint64("first", 0, "the seed to try first")
	flag.Parse()
	world.CollectSeldom()
	runs := torture.QuickSet()
	i := max(slices.IndexFunc(runs, func(cfg torture.Config) bool { return cfg.Seed == *first }), 0)
	for _, cfg := range slices.Concat(runs[i:], runs[:i]) {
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
