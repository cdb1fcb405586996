package main

import (
	"fmt"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/lab/samplemap"
)

type sampleCommand struct {
	Dir string `arg:"" help:"The folder to write to. No file in it is replaced."`
}

func (c sampleCommand) Run() error {
	tiles, err := samplemap.Write(c.Dir)
	if err != nil {
		return err
	}
	_, err = fmt.Printf("Wrote a viewer to %s, and %d tiles to %s: --bbox %s --zoom %s\n",
		filepath.Join(c.Dir, "app"), tiles, filepath.Join(c.Dir, "tiles"), samplemap.BBox, samplemap.Zoom)
	return err
}
