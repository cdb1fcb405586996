package main

import (
	"fmt"
	"strings"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/wire"
)

type delegateCmd struct {
	Role string `required:"" placeholder:"ROLE" help:"One of home-agent, gfa and ap."`
	Name string `required:"" placeholder:"NAME" help:"What the box is called in logs, and revoked by."`
	Root string `arg:"" help:"The directory from meshcache keygen."`
	Dir  string `arg:"" help:"Where to write the box's keys. Keys already there are never overwritten."`
}

func (c *delegateCmd) Run(con *console) error {
	role, err := wire.ParseRole(c.Role)
	if err != nil {
		return fmt.Errorf("--role cannot be %q: %w", c.Role, err)
	}
	root, err := keys.LoadAP(c.Root)
	if err != nil {
		return err
	}
	name := strings.ToLower(c.Name)
	files, err := root.Delegate(c.Dir, role, name)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(con.out, "Wrote %s to %s.\nCopy them to the box for apserver --role %v. If it is stolen, restart the server with --revoked %s.\n",
		strings.Join(files, ", "), printable(c.Dir), role, name)
	return err
}
