package postgres

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/meshcache/meshcache/internal/model/item"
)

// SQLSTATE codes, and classes of them.
const (
	protocolViolation     = "08P01"
	featureNotSupported   = "0A"
	invalidValue          = "22"
	divisionByZero        = "22012"
	uniqueViolation       = "23505"
	invalidAuthorization  = "28"
	noSuchDatabase        = "3D000"
	syntaxOrAccessRule    = "42"
	insufficientPrivilege = "42501"
	duplicateTable        = "42P07"
	diskFull              = "53100"
	tooManyConnections    = "53300"
	noReplicaIdentity     = "55000" // among other states that an object may be in
	fixedSetting          = "55P02"
	shuttingDown          = "57P"
)

var (
	errStandby = errors.New("the server is a standby or read-only, so it cannot give strong reads: name the primary")
	// errUnusable marks a database that no waiting will make usable.
	errUnusable = errors.New("cannot use this database")
)

var (
	lastingCodes = []string{featureNotSupported, invalidValue, syntaxOrAccessRule, fixedSetting}
	// PgBouncer gives one code to all its errors, also to those of a server that is merely down.
	lastingPoolerErrors = []string{
		"authentication failed", "no such user", "no such database", "does not exist", "login rejected", "SSL required",
		"unsupported startup parameter", "statement pooling",
	}
	// pgx has no types for these.
	lastingClientErrors = []string{"channel binding check failed", "require_auth check failed", "sslcertmode check failed"}
)

func code(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

// lasting reports whether an error at the start is one of settings, which no waiting will cure.
func (db *DB) lasting(err error) bool {
	if errors.Is(err, errUnusable) || strings.HasPrefix(code(err), invalidAuthorization) || code(err) == noSuchDatabase {
		return true
	}
	// Of several hosts, one that is down now may take the settings that another refuses.
	ways := attempts(&db.config.Config)
	severalHosts := slices.ContainsFunc(ways, func(w *pgconn.FallbackConfig) bool { return w.Host != ways[0].Host || w.Port != ways[0].Port })
	return err != nil && !severalHosts && refusesSettings(err, countTLS(ways) == len(ways))
}

// refusesSettings leaves out an expired certificate, since the gateway's clock may yet be set, and
// a query that fails, since a restore or a GRANT may be under way.
func refusesSettings(err error, needsTLS bool) bool {
	says := func(words string) bool { return strings.Contains(err.Error(), words) }
	atLogin := errors.As(err, new(*pgconn.ConnectError))
	return atLogin && slices.ContainsFunc(lastingCodes, func(class string) bool { return strings.HasPrefix(code(err), class) }) ||
		code(err) == protocolViolation && slices.ContainsFunc(lastingPoolerErrors, says) ||
		slices.ContainsFunc(lastingClientErrors, says) ||
		errors.As(err, new(x509.UnknownAuthorityError)) || errors.As(err, new(x509.HostnameError)) ||
		needsTLS && (says("server refused TLS") || says("protocol version not supported"))
}

// explain prepares an error for a caller.
func explain(err error) error {
	switch {
	case err == nil:
		return nil
	case code(err) == diskFull:
		return fmt.Errorf("PostgreSQL: %w: %w", item.ErrDiskFull, err)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("PostgreSQL did not answer in time: %w", err)
	}
	return fmt.Errorf("PostgreSQL: %w", err)
}
