// Package mediatype guesses a content type for an item that was given none. It
// may read the machine's table of types, through package mime.
package mediatype

import (
	"mime"
	"path"
	"strings"
)

// Binary is the type of a body about which nothing is known.
const Binary = "application/octet-stream"

// field holds types that matter in the field, and that systems lack or differ on.
var field = map[string]string{
	".csv":     "text/csv; charset=utf-8",
	".geojson": "application/geo+json",
	".gpx":     "application/gpx+xml",
	".kml":     "application/vnd.google-earth.kml+xml",
	".kmz":     "application/vnd.google-earth.kmz",
	".md":      "text/markdown; charset=utf-8",
	".mvt":     "application/vnd.mapbox-vector-tile",
	".pbf":     "application/x-protobuf",
	".pmtiles": "application/vnd.pmtiles",
	".txt":     "text/plain; charset=utf-8",
}

// ByName returns the type that the extension of a file name or a key stands
// for, or "". A key's query is not part of its name.
func ByName(name string) string {
	name, _, _ = strings.Cut(name, "?")
	ext := strings.ToLower(path.Ext(name))
	if t, ok := field[ext]; ok {
		return t
	}
	return mime.TypeByExtension(ext)
}
