package config

import (
	"errors"
	"reflect"
	"strconv"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/schemes"
)

// Params are the parameters of the scheme, as text that package schemes has
// accepted. Their help and defaults come from there too.
type Params struct {
	Search        string `type:"param" placeholder:"WAY" default:"${search}" help:"${help_search}"`
	IRInterval    string `type:"param" placeholder:"TIME" name:"ir-interval" default:"${ir_interval}" help:"${help_ir_interval}"`
	IRWindow      string `type:"param" placeholder:"N" name:"ir-window" default:"${ir_window}" help:"${help_ir_window}"`
	IRHops        string `type:"param" placeholder:"N" name:"ir-hops" default:"${ir_hops}" help:"${help_ir_hops}"`
	UIRs          string `type:"param" placeholder:"N" name:"uirs" default:"${uirs}" help:"${help_uirs}"`
	Heartbeat     string `type:"param" placeholder:"TIME" default:"${heartbeat}" help:"${help_heartbeat}"`
	CachePath     bool   `name:"cachepath" help:"${help_cachepath}"`
	ShortTTL      string `type:"param" placeholder:"TIME" name:"short-ttl" default:"${short_ttl}" help:"${help_short_ttl}"`
	LongTTL       string `type:"param" placeholder:"TIME" name:"long-ttl" default:"${long_ttl}" help:"${help_long_ttl}"`
	ShortPrefixes string `type:"param" placeholder:"LIST" help:"${help_short_prefixes}"`
	Admission     string `type:"param" placeholder:"HOPS" default:"${admission}" help:"${help_admission}"`
	Replacement   string `type:"param" placeholder:"NAME" default:"${replacement}" help:"${help_replacement}"`
	Lease         string `type:"param" placeholder:"TIME" default:"${lease}" help:"${help_lease}"`
	Without       string `type:"param" placeholder:"LIST" help:"${help_without}"`
	SingleHop     bool   `help:"${help_single_hop}"`
	Revoked       string `type:"revoked" cumulative:"" placeholder:"LIST" help:"${help_revoked}"`
}

// Settings returns the scheme with its parameters, or says how they conflict.
func (ap AP) Settings() (schemes.Settings, error) {
	s := schemes.Defaults()
	var errs []error
	for name, value := range map[string]string{
		"scheme": ap.Scheme, "search": ap.Search, "cachepath": strconv.FormatBool(ap.CachePath),
		"ir-interval": ap.IRInterval, "ir-window": ap.IRWindow, "ir-hops": ap.IRHops, "uirs": ap.UIRs, "heartbeat": ap.Heartbeat,
		"short-ttl": ap.ShortTTL, "long-ttl": ap.LongTTL, "short-prefixes": ap.ShortPrefixes,
		"admission": ap.Admission, "replacement": ap.Replacement, "lease": ap.Lease, "without": ap.Without,
		"single-hop": strconv.FormatBool(ap.SingleHop), "revoked": ap.Revoked,
	} {
		errs = append(errs, s.Set(name, value))
	}
	return s, errors.Join(append(errs, s.Check())...)
}

func paramVars() kong.Vars {
	vars := kong.Vars{}
	for _, p := range schemes.Params() {
		name := strings.ReplaceAll(p.Name, "-", "_")
		vars[name], vars["help_"+name] = p.Get(schemes.Defaults()), p.Help
	}
	return vars
}

func paramType() kong.Option {
	return kong.NamedMapper("param", kong.MapperFunc(func(ctx *kong.DecodeContext, target reflect.Value) error {
		return decode(ctx, target, func(s string) (string, error) {
			return s, errors.Unwrap(new(schemes.Settings).Set(ctx.Value.Name, s))
		})
	}))
}
