package config

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/schemes"
	"github.com/meshcache/meshcache/internal/wire"
)

// revokedType adds to the names given so far. If one list replaced another, a stolen box would be trusted again.
func revokedType() kong.Option {
	return kong.NamedMapper("revoked", kong.MapperFunc(func(ctx *kong.DecodeContext, target reflect.Value) error {
		return decode(ctx, target, func(more string) (string, error) {
			var s schemes.Settings
			err := s.Set("revoked", target.String()+","+more)
			return s.Revoked, errors.Unwrap(err)
		})
	}))
}

// checkRevoked refuses the list where it would shut nobody out.
func (ap *AP) checkRevoked(where string) error {
	switch {
	case ap.Revoked == "" || ap.Role == wire.Server:
		return nil
	case ap.Role == 0:
		return fmt.Errorf("%s: only --role server revokes, and only the boxes of a roadside network; "+
			"to shut a node out, run `meshcache fleet revoke`", where)
	}
	return fmt.Errorf("%s: --role %v learns from the server which boxes are revoked: name them there", where, ap.Role)
}
