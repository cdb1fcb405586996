package etcd

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

const (
	defaultPort   = "2379"
	defaultPrefix = "/meshcache"
)

// address is what an etcd:// URL says.
type address struct {
	endpoints      []string
	prefix         string // ends in a slash
	user, password string
	tls            *tls.Config
}

func parseAddress(url string) (address, error) {
	u, err := remote.ParseAddress(url)
	if err != nil {
		return address{}, err
	}
	a := address{prefix: cmp.Or(strings.TrimRight(u.Path, "/"), defaultPrefix) + "/", user: u.User, password: u.Password}
	for _, host := range u.Hosts {
		if !strings.Contains(host, ":") || strings.HasSuffix(host, "]") {
			host += ":" + defaultPort
		}
		if name, port, err := net.SplitHostPort(host); err != nil || name == "" || port == "" {
			return address{}, errors.New("each member in the URL must be HOST or HOST:PORT, with an IPv6 address in brackets")
		}
		a.endpoints = append(a.endpoints, host)
	}
	if len(a.endpoints) == 0 {
		return address{}, errors.New("the URL names no member: want etcd://HOST:PORT,HOST:PORT/PREFIX")
	}
	for name := range u.Query {
		switch name {
		case "tls", "cacert", "cert", "key":
		default:
			return address{}, fmt.Errorf("the URL has the option %q; etcd's are tls, cacert, cert and key", name)
		}
	}
	if (a.user == "") != (a.password == "") {
		return address{}, errors.New("the URL needs both a user and a password, or neither")
	}
	if len(u.Query) == 0 {
		return a, nil
	}
	secure, err := strconv.ParseBool(cmp.Or(u.Query.Get("tls"), "true"))
	switch {
	case err != nil:
		return address{}, errors.New("the option tls must be true or false")
	case secure:
		a.tls, err = loadTLS(u.Query.Get("cacert"), u.Query.Get("cert"), u.Query.Get("key"))
	case len(u.Query) > 1:
		err = errors.New("the URL names certificates but says tls=false")
	}
	return a, err
}

func loadTLS(authority, cert, key string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if authority != "" {
		pem, err := os.ReadFile(authority)
		if err != nil {
			return nil, fmt.Errorf("cacert: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("cacert: %s holds no PEM certificate", authority)
		}
	}
	if (cert == "") != (key == "") {
		return nil, errors.New("the options cert and key go together")
	}
	if cert != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("cert and key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
