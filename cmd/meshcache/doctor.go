package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/meshcache/meshcache/internal/cli/doctor"
	"github.com/meshcache/meshcache/internal/daemon/api"
	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/model/status"
)

const (
	packagedConfig = "/etc/meshcache"
	statusTime     = 5 * time.Second
)

type doctorCmd struct {
	Config string        `placeholder:"FILE" help:"The daemon's settings. Default: the package's, under /etc/meshcache."`
	Iface  string        `placeholder:"IF" help:"The mesh interface, if no daemon runs."`
	GPS    string        `name:"gps" placeholder:"PATH" help:"The receiver's port, if no daemon runs."`
	State  string        `placeholder:"DIR" help:"The daemon's state directory."`
	Wait   time.Duration `default:"35s" placeholder:"TIME" help:"If no daemon runs, how long to listen for other nodes. An idle one speaks every 30 s."`
	JSON   bool          `name:"json" help:"Print the findings as a JSON array."`
}

func (c *doctorCmd) Run(ctx context.Context, con *console, to *daemons) error {
	if c.Wait <= 0 {
		return usageError("--wait must be more than zero")
	}
	cfg, err := c.settings()
	if err != nil {
		return err
	}
	cfg.Keys = cmp.Or(to.keyDir, cfg.Keys)
	running, err := findDaemon(ctx, to, c.servers(to.server, cfg.Listen))
	if err != nil {
		return err
	}
	if running == nil && isTerminal(con.err) {
		fmt.Fprintf(con.err, "No daemon answers, so this listens for up to %v.\n", c.Wait)
	}
	findings := doctor.Examine(doctor.Gather(ctx, cfg, running, c.Wait))
	if err := cmp.Or(ctx.Err(), c.print(con.out, findings)); err != nil {
		return err
	}
	var failed []string
	for _, f := range findings {
		if f.Verdict == doctor.Fail {
			failed = append(failed, f.Check)
		}
	}
	if failed != nil {
		return errors.New("failed: " + strings.Join(failed, ", "))
	}
	return nil
}

func (c *doctorCmd) settings() (cfg config.Common, err error) {
	if path := cmp.Or(c.Config, packagedFile()); path != "" {
		cfg, err = config.Peek(path)
		if err != nil {
			return cfg, err
		}
	}
	cfg.Iface, cfg.State = cmp.Or(c.Iface, cfg.Iface), cmp.Or(c.State, cfg.State)
	if c.GPS != "" {
		cfg.GPS, cfg.Position = c.GPS, nil
	}
	return cfg, nil
}

// packagedFile takes a machine that holds the AP's key for the AP.
func packagedFile() string {
	path := filepath.Join(packagedConfig, "cached.toml")
	if _, err := os.Stat(filepath.Join(packagedConfig, "keys", keys.PrivateFile)); err == nil {
		path = filepath.Join(packagedConfig, "apserver.toml")
	}
	if _, err := os.Stat(path); err != nil {
		return ""
	}
	return path
}

func (c *doctorCmd) servers(named string, listen []string) []string {
	configured := ""
	if len(listen) > 0 {
		configured = dialAddress(listen[0])
	}
	if named != "" || c.Config != "" {
		return []string{cmp.Or(named, configured)}
	}
	return []string{cmp.Or(configured, api.NodeListen), api.APListen}
}

// findDaemon returns the status of the first server that answers, or nil.
func findDaemon(ctx context.Context, to *daemons, servers []string) (*status.Status, error) {
	for _, server := range servers {
		daemon, err := to.connect(server, "")
		if err != nil {
			return nil, err
		}
		asking, stop := context.WithTimeout(ctx, statusTime)
		s, err := daemon.Status(asking)
		stop()
		if err == nil {
			return &s, nil
		}
	}
	return nil, nil
}

func (c *doctorCmd) print(out io.Writer, findings []doctor.Finding) error {
	if c.JSON {
		text, err := json.MarshalIndent(findings, "", "  ")
		if err == nil {
			_, err = fmt.Fprintln(out, printableJSON(text))
		}
		return err
	}
	var b strings.Builder
	for _, f := range findings {
		fmt.Fprintf(&b, "%-4s  %-12s  %s\n", f.Verdict, f.Check, printable(f.Found))
		if f.Cure != "" {
			fmt.Fprintf(&b, "%18s  %s\n", "cure:", printable(f.Cure))
		}
	}
	_, err := io.WriteString(out, b.String())
	return err
}
