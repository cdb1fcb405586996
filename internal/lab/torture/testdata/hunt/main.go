// Hunt prints the first seed that fails one of the checks that its arguments
// name. The tests build it on an engine with a bug planted in it.
package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/meshcache/meshcache/internal/lab/torture"
)

const seeds = 1000

func main() {
	for seed := uint64(1); seed <= seeds; seed++ {
		_, f := torture.Run(torture.Config{Seed: seed})
		if f != nil && slices.Contains(os.Args[1:], string(f.Check)) {
			fmt.Println(seed)
			fmt.Println(f)
			return
		}
	}
	fmt.Printf("none of %d seeds failed that check\n", seeds)
	os.Exit(1)
}
