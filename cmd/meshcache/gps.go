package main

import (
	"context"

	"github.com/meshcache/meshcache/internal/host/gps"
)

type gpsCmd struct {
	Path string `arg:"" help:"A serial port, or a file of NMEA sentences."`
	JSON bool   `name:"json" help:"Print one JSON object a fix."`
	Baud int    `placeholder:"RATE" help:"Baud rate of the port. Default: detect it."`
}

func (c *gpsCmd) Run(ctx context.Context, con *console) error {
	if c.Baud < 0 {
		return usageError("--baud cannot be negative")
	}
	return gps.Show(ctx, con.out, c.Path, c.Baud, c.JSON)
}
