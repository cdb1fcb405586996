package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"reflect"
	"sync"

	"github.com/alecthomas/kong"

	"github.com/meshcache/meshcache/internal/cli/client"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/host/manual"
	"github.com/meshcache/meshcache/internal/host/version"
)

type cli struct {
	Keygen   keygenCmd   `cmd:"" help:"Make the keys of a new mesh."`
	Enrol    enrolCmd    `cmd:"" aliases:"enroll" help:"Hand a node its two keys, and none of the AP's; with --ssh, set up all of it."`
	Delegate delegateCmd `cmd:"" help:"Make the keys of one box of a roadside network."`
	GPS      gpsCmd      `cmd:"" name:"gps" help:"Show the fixes that a receiver, gpsd or a capture yields."`
	Get      getCmd      `cmd:"" help:"Read an item."`
	Put      putCmd      `cmd:"" help:"Write an item, or every file of a folder: on the AP, or through a node's outbox."`
	Rm       rmCmd       `cmd:"" help:"Delete items, likewise."`
	Outbox   outboxCmd   `cmd:"" help:"List the writes that were made on this node, and what has become of them."`
	Ls       lsCmd       `cmd:"" help:"List the items that a daemon holds."`
	Pin      pinCmd      `cmd:"" help:"Keep everything under a prefix, or an area of a map, on this node, and current; or list the pins."`
	Unpin    unpinCmd    `cmd:"" help:"Let the items of a pin be evicted again."`
	Fleet    fleetCmd    `cmd:"" help:"Show every device that the gateway knows; approve or revoke one; set the pins and settings of all."`
	Status   statusCmd   `cmd:"" help:"Show a daemon's route, radio, GPS and store."`
	Sniff    sniffCmd    `cmd:"" help:"Decode the frames on an interface or in a capture file, one line each."`
	Doctor   doctorCmd   `cmd:"" help:"Find out why this machine's node does not work, and what cures it."`
	Load     loadCmd     `cmd:"" help:"Drive a scenario's reads on a node, or its writes on the AP."`
	Backup   backupCmd   `cmd:"" help:"Copy the embedded database of a running AP to a file."`
	Restore  restoreCmd  `cmd:"" help:"Put a backup in the place of a stopped AP's database."`
	TakeOver takeOverCmd `cmd:"" help:"Have a running AP's database succeed the one that the nodes follow."`

	Server   string           `short:"s" env:"MESHCACHE_SERVER" placeholder:"ADDR" help:"The daemon, as HOST:PORT or a URL. Default: this machine's cached (${node}), or for writes and without one its apserver (${ap})."`
	Keys     string           `short:"k" env:"MESHCACHE_KEYS" placeholder:"DIR" help:"Directory of admin.token, for put and rm on the AP, backup, take-over and changes to the fleet; or of mesh.key and ap.pub, for sniff and restore."`
	Generate manual.Flag      `placeholder:"WHAT" help:"Print the man page (man), or completions for bash, zsh or fish."`
	Version  kong.VersionFlag `help:"Show the version."`
}

// The exit codes. Scripts depend on them.
const (
	exitOK = iota
	exitFailure
	exitUsage
	exitAbsent
	exitNoCopy
	exitUnreachable
	exitToken
	exitInterrupted = 130
)

// usageError is a mistake on the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

func run(ctx context.Context, args []string, con *console) int {
	var c cli
	to := daemons{local: sync.OnceValue(func() localDaemons { return findLocal(packagedConfig) })}
	defer to.close()
	parser := kong.Must(&c,
		kong.Name("meshcache"),
		kong.Description("Make keys, read and write items, and look at a mesh."),
		kong.Vars{
			"version": "meshcache " + version.String(), "node": api.NodeListen, "ap": api.APListen,
			"gateway_config": filepath.Join(packagedConfig, "apserver.toml"),
		},
		kong.Writers(con.out, con.err),
		kong.BindFor(ctx),
		kong.BindToProvider(to.reader), // a command that takes a client gets the one for reads
		kong.KindMapper(reflect.String, kong.MapperFunc(verbatim)),
	)
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		con.complain(fmt.Errorf("%w (see meshcache --help)", err))
		return exitUsage
	}
	to.server, to.keyDir = c.Server, c.Keys
	err = command.Run(con, &to)
	switch {
	case err == nil:
		return exitOK
	case ctx.Err() != nil:
		return exitInterrupted
	}
	con.complain(to.explain(err))
	return exitCode(err)
}

// verbatim decodes a string as it was typed. Kong's own way mends invalid UTF-8,
// and would so name another key or file.
func verbatim(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("string")
	if err == nil {
		target.SetString(fmt.Sprint(token.Value))
	}
	return err
}

func exitCode(err error) int {
	if _, ok := errors.AsType[usageError](err); ok {
		return exitUsage
	}
	if errors.Is(err, client.ErrUnreachable) {
		return exitUnreachable
	}
	if refusal, ok := errors.AsType[*client.Refusal](err); ok && refusal.Cause == api.Absent {
		return exitAbsent
	}
	switch httpCode(err) {
	case http.StatusGatewayTimeout, http.StatusServiceUnavailable:
		return exitNoCopy
	case http.StatusUnauthorized:
		return exitToken
	}
	return exitFailure
}

// httpCode returns the status with which a daemon refused, or 0.
func httpCode(err error) int {
	if refusal, ok := errors.AsType[*client.Refusal](err); ok {
		return refusal.Code
	}
	return 0
}
