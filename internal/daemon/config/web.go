package config

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/model/item"
)

var hostName = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

// listOf parses words between commas or spaces. Letter case is lost.
func listOf(parse func(string) (string, error)) func(string) ([]string, error) {
	return func(s string) (list []string, err error) {
		for word := range strings.FieldsFuncSeq(strings.ToLower(s), isSeparator) {
			if word != api.Any {
				word, err = parse(word)
				if err != nil {
					return nil, err
				}
			}
			list = append(list, word)
		}
		return list, nil
	}
}

func parseHost(s string) (string, error) {
	name := strings.TrimSuffix(s, ".")
	if !hostName.MatchString(name) {
		return "", fmt.Errorf("want names such as node7.local, in ASCII, with no scheme, port or wildcard; or %s alone", api.Any)
	}
	return name, nil
}

// parseWebOrigin returns an origin as a browser would send it.
func parseWebOrigin(s string) (string, error) {
	u, err := url.Parse(strings.TrimSuffix(s, "/"))
	if err != nil || u.Host == "" || u.String() != u.Scheme+"://"+u.Host || u.Host[0] != '[' && !hostName.MatchString(u.Hostname()) {
		return "", fmt.Errorf("want origins such as http://localhost:8080, in ASCII, with no path or wildcard; or %s alone", api.Any)
	}
	usual := map[string]string{"http": ":80", "https": ":443"}
	return strings.TrimSuffix(u.String(), usual[u.Scheme]), nil
}

// maxAddresses bounds the listeners of a setting, each of which has its own share of connections.
const maxAddresses = 8

func parseAddresses(s string) (addresses []string, err error) {
	for word := range strings.FieldsFuncSeq(s, isSeparator) {
		if _, err := parseAddress(word); err != nil {
			return nil, err
		}
		addresses = append(addresses, word)
	}
	if len(addresses) > maxAddresses {
		return nil, fmt.Errorf("want at most %d addresses; :PORT stands for all", maxAddresses)
	}
	return addresses, nil
}

// parseListen is parseAddresses for a setting that needs at least one.
func parseListen(s string) ([]string, error) {
	addresses, err := parseAddresses(s)
	if err == nil && len(addresses) == 0 {
		_, err = parseAddress("")
	}
	return addresses, err
}

// parseFolder returns a prefix that ends in a slash, or none.
func parseFolder(s string) (string, error) {
	if s == "" {
		return "", nil
	}
	prefix := strings.TrimSuffix(s, "/") + "/"
	return prefix, item.CheckPrefix(prefix)
}

func (n Node) checkSite() error {
	if n.Site != "" && len(n.SiteListen) == 0 {
		return errors.New("--site needs --site-listen, such as 127.0.0.1:7430: a site must have a port of its own")
	}
	if n.SiteWrites && len(n.SiteListen) == 0 {
		return errors.New("--site-writes needs --site-listen")
	}
	return nil
}
