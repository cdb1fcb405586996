package keys

import (
	"bytes"
	"regexp"
)

// keyLine matches the line of any key file or certificate, and not a manual's mention of its label.
var keyLine = regexp.MustCompile(`meshcache-(mesh|ap|box|device)-[a-z]+-v[0-9]+:[0-9a-f]{64}`)

// Within reports whether text holds a key of any mesh.
func Within(text []byte) bool {
	// Lowering the case of a picture is slow.
	labelled := bytes.Contains(text, []byte("cache-")) || bytes.Contains(text, []byte("CACHE-"))
	return labelled && keyLine.Match(bytes.ToLower(text))
}
