// Hunt prints, as JSON, the first run of the quick set that fails the check that
// its argument names. The tests build it on an engine with a bug planted in it.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"

	"github.com/meshcache/meshcache/internal/lab/torture"
)

func main() {
	for _, cfg := range torture.QuickSet() {
		_, f := torture.Run(cfg)
		if f == nil || string(f.Check) != os.Args[1] {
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
