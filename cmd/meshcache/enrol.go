package main

import (
	"context"
	"fmt"
	"io"

	"github.com/meshcache/meshcache/internal/host/keys"
)

type enrolCmd struct {
	From string `placeholder:"DIR" help:"Take mesh.key and ap.pub from DIR. Without it, read them from standard input."`
	Into string `placeholder:"DIR" help:"Write them to DIR, never over other keys. Without it, write them to standard output."`
	sshFlags
}

const enrolExample = "meshcache enrol --from DIR | ssh NODE sudo meshcache enrol --into /etc/meshcache/keys"

func (c *enrolCmd) Run(ctx context.Context, con *console) error {
	switch {
	case c.SSH != "" && (c.From == "" || c.Into != ""):
		return usageError("--ssh needs --from, and has no use for --into")
	case c.SSH == "" && (c.Package != "" || c.Set != nil):
		return usageError("--package and --set are for --ssh")
	case c.SSH != "":
	case c.From == "" && c.Into == "":
		return usageError("enrol needs --from, --into or both, as in: " + enrolExample)
	case c.Into == "" && isTerminal(con.out):
		return usageError("the mesh key is secret, so it is not shown on a terminal; pipe it, as in: " + enrolExample)
	}
	node, err := c.read(con.in)
	if err != nil {
		return err
	}
	if c.SSH != "" {
		return c.setUp(ctx, con, node)
	}
	if c.Into == "" {
		_, err = io.WriteString(con.out, node.Enrolment())
		return err
	}
	wrote, err := node.Save(c.Into)
	if err != nil {
		return err
	}
	format := "%s already holds these keys.\n"
	if wrote {
		format = "Enrolled: %s holds mesh.key and ap.pub.\n"
	}
	_, err = fmt.Fprintf(con.out, format, printable(c.Into))
	return err
}

func (c *enrolCmd) read(in io.Reader) (keys.Node, error) {
	if c.From != "" {
		return keys.LoadNode(c.From)
	}
	text, err := io.ReadAll(io.LimitReader(in, keys.MaxEnrolment+1))
	if err != nil {
		return keys.Node{}, err
	}
	return keys.ParseEnrolment(text)
}
