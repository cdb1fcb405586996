// Package samplemap makes a small web map of an invented valley, for the demo and the tutorial: a
// viewer, and the tiles that it shows. It writes only to the folder that it is given.
package samplemap

import (
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/daemon/pin/area"
)

// The area that has tiles, as meshcache pin takes it. The testbed's origin is near its middle.
const (
	Template = "tiles/{z}/{x}/{y}.png"
	BBox     = "9.76,46.78,9.85,46.82"
	Zoom     = "13-15"
)

// NoticeKey is the item that the viewer shows above the map, and follows.
const NoticeKey = "notice.txt"

//go:embed app
var viewer embed.FS

// Write puts the viewer in dir/app and the tiles in dir/tiles, and returns how many those are.
// It replaces no file.
func Write(dir string) (tiles int, err error) {
	valley, err := area.Parse(Template, BBox, Zoom)
	if err != nil {
		return 0, err
	}
	if err := os.CopyFS(dir, viewer); err != nil {
		return 0, err
	}
	extent, err := json.Marshal(map[string]any{"bbox": valley.BBox, "zoom": valley.Zoom})
	if err != nil {
		return 0, err
	}
	if err := create(filepath.Join(dir, "app", "area.js"), fmt.Appendf(nil, "export default %s;\n", extent)); err != nil {
		return 0, err
	}
	for _, key := range valley.Keys() {
		var t tile
		if _, err := fmt.Sscanf(key, "tiles/%d/%d/%d.png", &t.zoom, &t.x, &t.y); err != nil {
			return 0, err
		}
		if err := create(filepath.Join(dir, key), t.png()); err != nil {
			return 0, err
		}
	}
	return valley.Len(), nil
}

func create(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return errors.Join(err, f.Close())
}
