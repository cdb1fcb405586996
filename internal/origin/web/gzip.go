package web

import (
	"compress/gzip"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
)

// plainEncodings leave a body as it is. Most are mistakes, which browsers pass over.
var plainEncodings = []string{"", "identity", "none", "binary", "8bit", "utf-8", "utf8", "aws-chunked"}

// downloadTypes are what servers call a .gz file that is meant to be saved.
var downloadTypes = []string{
	"", "application/gzip", "application/x-gzip", "application/x-gunzip", "application/x-tar", "application/x-gtar",
	"application/x-compressed-tar", "application/octet-stream", "binary/octet-stream", "text/plain",
}

func namesGzipFile(u *url.URL) bool {
	ext := strings.ToLower(path.Ext(u.Path))
	return ext == ".gz" || ext == ".tgz"
}

// unpack makes resp give the item's own bytes, where the transport has not. Some servers label a file
// such as Packages.gz as gzip-encoded, and mean only that it is a gzip file: that stays as it is.
func unpack(resp *http.Response) error {
	coding := strings.ToLower(resp.Header.Get("Content-Encoding"))
	mediaType, _, _ := mime.ParseMediaType(resp.Header.Get("Content-Type")) // a bad one counts as none
	switch {
	case slices.Contains(plainEncodings, coding):
		return nil
	case coding != "gzip" && coding != "x-gzip":
		return fmt.Errorf("the upstream site used the encoding %q, which was not asked for", coding)
	case namesGzipFile(resp.Request.URL) && slices.Contains(downloadTypes, mediaType):
		return nil
	case resp.StatusCode == http.StatusPartialContent:
		return errBadRange
	}
	plain, err := gzip.NewReader(resp.Body)
	if err != nil {
		return failure{error: fmt.Errorf("unpack the upstream site's gzip: %w", err), fault: broken}
	}
	resp.Body = struct {
		io.Reader
		io.Closer
	}{plain, resp.Body}
	resp.ContentLength, resp.Uncompressed = -1, true
	return nil
}
