package api

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"

	"github.com/meshcache/meshcache/internal/model/item"
)

// preconditionOf reads the If-Match and If-None-Match of a write. One that makes no sense is refused, as ignoring it could lose data.
func preconditionOf(header http.Header) (p item.Precondition, err error) {
	p.Match, err = tagsOf(header, "If-Match")
	if err == nil {
		p.NoneMatch, err = tagsOf(header, "If-None-Match")
	}
	return p, err
}

func tagsOf(header http.Header, name string) (tags item.Tags, _ error) {
	elements := listElements(header[name])
	if header[name] != nil && len(elements) == 0 || len(elements) > item.MaxTags {
		return tags, fmt.Errorf("%s needs * or from 1 to %d tags", name, item.MaxTags)
	}
	for _, element := range elements {
		tag, weak := strings.CutPrefix(element, "W/")
		switch quoted := len(tag) >= 2 && tag[0] == '"' && tag[len(tag)-1] == '"'; {
		case element == "*":
			tags.Any = true
		case !quoted:
			return tags, fmt.Errorf("%s: %.80q is not * or a tag in double quotes, as ETag gives it", name, element)
		default:
			// No body has the zero hash. It stands for a tag that is not ours, and for a weak one where only a strong one counts.
			var hash item.Hash
			if raw, err := hex.DecodeString(tag[1 : len(tag)-1]); err == nil && len(raw) == len(hash) && (!weak || name == "If-None-Match") {
				hash = item.Hash(raw)
			}
			tags.Hashes = append(tags.Hashes, hash)
		}
	}
	return tags, nil
}
