// Package page is the status page: one document, which asks the daemon for JSON. Its files are
// embedded, so it reads nothing from disk.
package page

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"io"
	"net/http"
	"strings"
	"sync"
)

//go:embed page.html *.css *.js
var files embed.FS

// assembled is put together on first use: most nodes never show their page.
//
// The script and the style are inline, and admitted by their hashes. Items
// share the page's origin, so 'self' would admit any item as a script.
var assembled = sync.OnceValues(func() (document, policy string) {
	style := join("page.css")
	script := join("text.js", "map.js", "mesh.js", "panels.js", "fleet.js", "outbox.js", "pins.js", "links.js", "cache.js", "browse.js", "main.js")
	document = strings.NewReplacer("<style></style>", "<style>"+style+"</style>",
		`<script type="module"></script>`, `<script type="module">`+script+"</script>").Replace(join("page.html"))
	return document, "default-src 'none'; script-src " + hash(script) + "; style-src " + hash(style) +
		"; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
})

func join(names ...string) string {
	var all strings.Builder
	for _, name := range names {
		text, err := files.ReadFile(name)
		if err != nil {
			panic(err) // it is embedded
		}
		all.Write(text)
	}
	return strings.ReplaceAll(all.String(), "\r\n", "\n") // as a browser does before it hashes
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// Serve answers with the page.
func Serve(w http.ResponseWriter, _ *http.Request) {
	document, policy := assembled()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("Referrer-Policy", "no-referrer")
	_, _ = io.WriteString(w, document) // fails only if the client has gone
}
