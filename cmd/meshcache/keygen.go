package main

import (
	"fmt"

	"github.com/meshcache/meshcache/internal/host/keys"
)

type keygenCmd struct {
	Dir string `arg:"" help:"Where to write them. Keys already there are never overwritten."`
}

func (c *keygenCmd) Run(con *console) error {
	if err := keys.Generate(c.Dir); err != nil {
		return err
	}
	_, err := fmt.Fprintf(con.out, `Wrote to %s:
  mesh.key      secret; copy it to every node
  ap.pub        copy it to every node
  ap.key        secret; for the AP alone
  admin.token   secret; for the AP and whoever writes items
`, printable(c.Dir))
	return err
}
