// Package mediatype guesses a content type for an item that was given none. It touches nothing
// outside itself, so that every machine gives the same answer.
package mediatype

import (
	"io"
	"path"
	"slices"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"
)

// Binary is the type of a body about which nothing is known.
const Binary = "application/octet-stream"

// byExtension gives no charset, since a name does not tell it, and a header would overrule the document's own.
// It leaves out extensions with several common meanings, such as .ts.
var byExtension = map[string]string{
	// The web
	".css":         "text/css",
	".htm":         "text/html",
	".html":        "text/html",
	".js":          "text/javascript",
	".json":        "application/json",
	".mjs":         "text/javascript",
	".otf":         "font/otf",
	".ttf":         "font/ttf",
	".wasm":        "application/wasm",
	".webmanifest": "application/manifest+json",
	".woff":        "font/woff",
	".woff2":       "font/woff2",
	".xhtml":       "application/xhtml+xml",
	".xml":         "application/xml",
	".xsl":         "application/xslt+xml",

	// Documents
	".atom": "application/atom+xml",
	".csv":  "text/csv",
	".doc":  "application/msword",
	".docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
	".epub": "application/epub+zip",
	".ics":  "text/calendar",
	".md":   "text/markdown",
	".odp":  "application/vnd.oasis.opendocument.presentation",
	".ods":  "application/vnd.oasis.opendocument.spreadsheet",
	".odt":  "application/vnd.oasis.opendocument.text",
	".pdf":  "application/pdf",
	".ppt":  "application/vnd.ms-powerpoint",
	".pptx": "application/vnd.openxmlformats-officedocument.presentationml.presentation",
	".rss":  "application/rss+xml",
	".rtf":  "application/rtf",
	".toml": "application/toml",
	".tsv":  "text/tab-separated-values",
	".txt":  "text/plain",
	".vcf":  "text/vcard",
	".xls":  "application/vnd.ms-excel",
	".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
	".yaml": "application/yaml",
	".yml":  "application/yaml",

	// Maps
	".geojson": "application/geo+json",
	".gpkg":    "application/geopackage+sqlite3",
	".gpx":     "application/gpx+xml",
	".kml":     "application/vnd.google-earth.kml+xml",
	".kmz":     "application/vnd.google-earth.kmz",
	".mvt":     "application/vnd.mapbox-vector-tile",
	".pbf":     "application/x-protobuf",
	".pmtiles": "application/vnd.pmtiles",

	// Pictures
	".apng": "image/apng",
	".avif": "image/avif",
	".bmp":  "image/bmp",
	".gif":  "image/gif",
	".heic": "image/heic",
	".ico":  "image/vnd.microsoft.icon",
	".jpeg": "image/jpeg",
	".jpg":  "image/jpeg",
	".jxl":  "image/jxl",
	".png":  "image/png",
	".svg":  "image/svg+xml",
	".tif":  "image/tiff",
	".tiff": "image/tiff",
	".webp": "image/webp",

	// Sound and video
	".3gp":  "video/3gpp",
	".aac":  "audio/aac",
	".avi":  "video/x-msvideo",
	".flac": "audio/flac",
	".m3u":  "audio/mpegurl",
	".m3u8": "application/vnd.apple.mpegurl",
	".m4a":  "audio/mp4",
	".m4s":  "video/iso.segment",
	".m4v":  "video/mp4",
	".mkv":  "video/x-matroska",
	".mov":  "video/quicktime",
	".mp3":  "audio/mpeg",
	".mp4":  "video/mp4",
	".mpd":  "application/dash+xml",
	".mpeg": "video/mpeg",
	".mpg":  "video/mpeg",
	".oga":  "audio/ogg",
	".ogg":  "audio/ogg",
	".ogv":  "video/ogg",
	".opus": "audio/ogg",
	".vtt":  "text/vtt",
	".wav":  "audio/wav",
	".webm": "video/webm",

	// Archives and packages
	".7z":  "application/x-7z-compressed",
	".apk": "application/vnd.android.package-archive",
	".bz2": "application/x-bzip2",
	".deb": "application/vnd.debian.binary-package",
	".gz":  "application/gzip",
	".tar": "application/x-tar",
	".tgz": "application/gzip",
	".xz":  "application/x-xz",
	".zip": "application/zip",
	".zst": "application/zstd",
}

// ByName returns the type that the extension of a file name or a key stands
// for, or "". A key's query is not part of its name.
func ByName(name string) string {
	name, _, _ = strings.Cut(name, "?")
	return byExtension[strings.ToLower(path.Ext(name))]
}

// undeclared are the types of text that cannot name their own encoding, and that browsers then take for Latin-1.
var undeclared = []string{"text/csv", "text/markdown", "text/plain", "text/tab-separated-values"}

// WithCharset adds the charset to such a type if the whole body is UTF-8. It reads the body of no other type.
func WithCharset(essence string, body io.Reader) string {
	if !slices.Contains(undeclared, essence) {
		return essence
	}
	if _, err := io.Copy(io.Discard, transform.NewReader(body, encoding.UTF8Validator)); err != nil {
		return essence
	}
	return essence + "; charset=utf-8"
}

// Essence returns a content type in lower case, without its parameters.
func Essence(contentType string) string {
	essence, _, _ := strings.Cut(contentType, ";")
	return strings.ToLower(strings.TrimSpace(essence))
}
