package postgres

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/meshcache/meshcache/internal/origin/remote"
)

// configure returns the settings of the pool for reads.
func configure(spec string) (*pgxpool.Config, error) {
	address, err := remote.ParseAddress(spec)
	if err != nil {
		return nil, err
	}
	config, options, err := parseURL(spec)
	if err != nil {
		return nil, err
	}
	// With no host pgx takes a Unix socket, and so sets up no TLS.
	if options["hostaddr"] != "" && strings.HasPrefix(config.ConnConfig.Host, "/") {
		separator := "?"
		if strings.Contains(spec, "?") {
			separator = "&"
		}
		config, options, err = parseURL(strings.TrimRight(spec, "&") + separator + "host=" + url.QueryEscape(options["hostaddr"]))
		if err != nil {
			return nil, err
		}
	}
	conn := config.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = connectTimeout
	}
	if err := options.apply(&conn.Config); err != nil {
		return nil, fmt.Errorf("PostgreSQL's connection option %w", err)
	}
	if !address.Query.Has("pool_max_conns") {
		config.MaxConns = readConnections
	}
	if !address.Query.Has("default_query_exec_mode") {
		// A pooler may run each transaction on another server connection, which lacks our named statements.
		conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	conn.RuntimeParams["client_encoding"] = "UTF8"
	conn.ValidateConnect = setUpSession
	return config, nil
}

func parseURL(spec string) (*pgxpool.Config, libpqOptions, error) {
	_, rest, _ := strings.Cut(spec, "://")
	config, err := pgxpool.ParseConfig("postgres://" + rest)
	if err != nil {
		// pgx quotes the URL, and masks its password only where it can find it.
		text := err.Error()
		if i := strings.LastIndex(text, "`: "); i >= 0 {
			text = text[i+len("`: "):]
		}
		return nil, nil, fmt.Errorf("the PostgreSQL URL is not valid: %s", text)
	}
	return config, takeOptions(config.ConnConfig.RuntimeParams), nil
}

// attempts lists the ways in which pgx tries to connect: for each host, with TLS or without, or both.
func attempts(c *pgconn.Config) []*pgconn.FallbackConfig {
	return append([]*pgconn.FallbackConfig{{Host: c.Host, Port: c.Port, TLSConfig: c.TLSConfig}}, c.Fallbacks...)
}

func countTLS(all []*pgconn.FallbackConfig) (n int) {
	for _, a := range all {
		if a.TLSConfig != nil {
			n++
		}
	}
	return n
}

// setHostAddrs has each host dialled at its address. Its certificate is still checked against its name.
func setHostAddrs(c *pgconn.Config, list string) error {
	if list == "" {
		return nil
	}
	addrs, all := strings.Split(list, ","), attempts(c)
	perHost := 1
	if secure := countTLS(all); secure > 0 && secure < len(all) {
		perHost = 2
	}
	if len(all) != perHost*len(addrs) {
		return errors.New("hostaddr needs one address for each host")
	}
	for i, a := range all {
		addr := addrs[i/perHost]
		if addr == "" {
			continue
		}
		if _, err := netip.ParseAddr(addr); err != nil {
			return errors.New("hostaddr takes IP addresses")
		}
		a.Host = addr
	}
	c.Host = all[0].Host
	return nil
}
