package config

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/host/manual"
	"github.com/meshcache/meshcache/internal/host/redact"
	"github.com/meshcache/meshcache/internal/host/version"
	"github.com/meshcache/meshcache/internal/schemes"
)

type program struct{ name, description, listen string }

// commandLine is a daemon's settings, with the flags that are not settings.
type commandLine[T any] struct {
	Settings T                `embed:""`
	Config   string           `type:"text" placeholder:"FILE" help:"TOML file of settings."`
	Generate manual.Flag      `placeholder:"WHAT" help:"Print the man page (man), or completions for bash, zsh or fish."`
	Version  kong.VersionFlag `help:"Show the version."`
}

// layer is a source of settings. A higher one wins.
type layer int

const (
	byDefault layer = iota
	inFile
	inEnvironment
	inFlags
)

// setting is a value as the operator wrote it.
type setting struct {
	name  string // as a flag, without the leading dashes
	value string
	layer layer
	where string // for errors: the variable, or the file, line and key
}

// flags are a program's flags by name.
type flags map[string]*kong.Flag

func grammar[T any](p program, line *commandLine[T], extra ...kong.Option) (*kong.Kong, flags) {
	options := append(valueTypes(),
		kong.Name(p.name),
		kong.Description(p.description+"\n\nEach flag is also a variable (--log-level is MESHCACHE_LOG_LEVEL) and a key "+
			"of the --config file. A flag beats a variable, and a variable beats the file."),
		kong.Vars{"listen": p.listen, "version": p.name + " " + version.String()},
		manual.Choices("log-level", levels...),
		manual.Choices("offline", offlineChoices...),
		manual.Choices("duplex", duplexChoices...),
		manual.Choices("scheme", schemes.Names()...),
		kong.ValueFormatter(manual.Describe),
	)
	k := kong.Must(line, append(options, extra...)...)
	known := flags{}
	for _, f := range k.Model.Flags {
		if f.Name != "help" && f.Name != "version" && f.Name != "generate" {
			known[f.Name] = f
		}
	}
	return k, known
}

// parse leaves only the command line to kong, whose resolvers would let the file
// beat the environment, and cannot say which line a value came from.
func parse[T any](p program, args, environ []string, extra ...kong.Option) (settings T, err error) {
	var line commandLine[T]
	k, known := grammar(p, &line, extra...)
	ctx, err := k.Parse(args)
	if err != nil {
		return settings, redact.Error(err) // it may quote a stray URL
	}
	set := map[string]setting{}
	for _, step := range ctx.Path {
		if f := step.Flag; f != nil {
			set[f.Name] = setting{name: f.Name, layer: inFlags, where: "--" + f.Name}
		}
	}
	variables, err := readEnvironment(environ, known)
	if err := errors.Join(err, known.apply(variables, set)); err != nil {
		return settings, err
	}
	if line.Config != "" {
		keys, err := readFile(line.Config, known)
		if err := errors.Join(err, known.apply(keys, set)); err != nil {
			return settings, err
		}
	}
	known.takeFromSystemd(environ)
	err = known.exclude(set["gps"], set["position"])
	if common, ok := any(line.Settings).(interface{ checkRate() error }); ok {
		err = errors.Join(err, common.checkRate())
	}
	if node, ok := any(line.Settings).(Node); ok {
		err = errors.Join(err, node.checkSite())
	}
	var role Roadside
	if ap, ok := any(&line.Settings).(*AP); ok {
		role, err = ap.Roadside, errors.Join(err, ap.checkRole(), ap.checkRevoked(set["revoked"].where))
		ap.OriginRepeated = timesGiven(ctx, "origin") > 1
	}
	if err := errors.Join(err, checkNeeded(k.Model.Flags, role)); err != nil {
		return settings, err
	}
	return line.Settings, nil
}

// apply gives effect to the settings that are not in set already, or are cumulative. It checks the
// others too, so that a mistake does not lie hidden until a flag is dropped.
func (known flags) apply(settings []setting, set map[string]setting) error {
	var errs []error
	for _, s := range settings {
		f := known[s.name]
		value := reflect.New(f.Target.Type()).Elem()
		cumulative := f.Tag.Has("cumulative")
		if cumulative {
			value.Set(f.Target)
		}
		scan := kong.ScanFromTokens(kong.Token{Type: kong.FlagValueToken, Value: s.value})
		if err := f.Mapper.Decode(&kong.DecodeContext{Value: f.Value, Scan: scan}, value); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", s.where, err))
		} else if set[s.name].layer == byDefault || cumulative && !value.Equal(f.Target) {
			f.Apply(value)
			set[s.name] = s
		}
	}
	return errors.Join(errs...)
}

// exclude keeps at most one of two settings: the one from the higher layer.
func (known flags) exclude(a, b setting) error {
	switch {
	case a.layer == byDefault || b.layer == byDefault || known[a.name].Target.IsZero() || known[b.name].Target.IsZero():
	case a.layer > b.layer:
		known[b.name].Target.SetZero()
	case a.layer < b.layer:
		known[a.name].Target.SetZero()
	default:
		return fmt.Errorf("%s and %s exclude each other", a.where, b.where)
	}
	return nil
}

func checkNeeded(all []*kong.Flag, role Roadside) error {
	var missing []string
	for _, f := range all {
		if f.Tag.Has("needed") && f.Target.IsZero() && !role.spares(f.Name) {
			missing = append(missing, "--"+f.Name)
		}
	}
	if missing != nil {
		return fmt.Errorf("missing %s (see --help)", strings.Join(missing, ", "))
	}
	return nil
}

// owner names the daemon that has the setting, or returns "".
func owner(name string) string {
	if _, known := grammar(cached, new(commandLine[Node])); known[name] != nil {
		return cached.name
	}
	if _, known := grammar(apserver, new(commandLine[AP])); known[name] != nil {
		return apserver.name
	}
	return ""
}

// flagName returns the flag that a key, or the tail of a variable, stands for.
func flagName(s string) string { return strings.ReplaceAll(strings.ToLower(s), "_", "-") }
