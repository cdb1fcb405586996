package main

import (
	"archive/tar"
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/meshcache/meshcache/internal/daemon/config"
	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/host/wifi"
)

//go:embed enrol_node.sh
var nodeScript []byte

// sshFlags have enrol set up a whole node.
type sshFlags struct {
	SSH     string   `group:"A whole node" name:"ssh" placeholder:"[USER@]HOST" help:"Set up that machine as a node, with ssh and sudo: its package, keys and settings. Then start it."`
	Package string   `group:"A whole node" placeholder:"FILE" help:"The .deb to install there, unless it has one."`
	Like    string   `group:"A whole node" placeholder:"FILE" default:"${gateway_config}" help:"The settings from which to take the Wi-Fi network and the range."`
	Set     []string `group:"A whole node" sep:"none" placeholder:"KEY=VALUE" help:"A further setting of cached, such as name=ridge or iface=wlan1. May be repeated."`
}

// The files wait in the home of the user who logs in, since sudo cannot ask for a password in a pipe.
const (
	unpackCommand = `umask 077 && rm -rf .meshcache-enrol && mkdir .meshcache-enrol && tar -x -m -C .meshcache-enrol`
	setUpCommand  = `trap 'rm -rf .meshcache-enrol' EXIT HUP INT; if [ "$(id -u)" = 0 ]; then sh .meshcache-enrol/setup; else sudo sh .meshcache-enrol/setup; fi`
)

func (c *sshFlags) setUp(ctx context.Context, con *console, node keys.Node) error {
	files, err := c.settings()
	if err != nil {
		return err
	}
	files["setup"], files["enrolment"] = nodeScript, []byte(node.Enrolment())
	if c.Package != "" {
		files["package.deb"], err = os.ReadFile(c.Package)
		if err != nil {
			return err
		}
	}
	if err := c.ssh(ctx, con, bytes.NewReader(archive(files)), "-T", unpackCommand); err != nil {
		return fmt.Errorf("cannot copy the files to %s: ssh: %w", c.SSH, err)
	}
	if err := c.ssh(ctx, con, con.in, "-t", setUpCommand); err != nil {
		return fmt.Errorf("cannot set up %s: ssh: %w", c.SSH, err)
	}
	_, err = fmt.Fprintln(con.out, "Once `meshcache fleet` lists the node, approve it by the name or the id above.")
	return err
}

// settings returns the files that the script takes them from.
func (c *sshFlags) settings() (map[string][]byte, error) {
	like, err := config.Peek(c.Like)
	if err != nil {
		return nil, fmt.Errorf("%w; --like names the gateway's settings", err)
	}
	settings := like.ForNode()
	for _, setting := range c.Set {
		key, value, ok := strings.Cut(setting, "=")
		if !ok {
			return nil, usageError(fmt.Sprintf("--set wants KEY=VALUE, not %.80q", setting))
		}
		settings[strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-")] = value
	}
	if settings["position"] != "" {
		settings["gps"] = ""
	}
	node, err := config.CheckNode(settings)
	if err != nil {
		return nil, usageError("--set: " + err.Error())
	}
	files := map[string][]byte{"iface": []byte(node.Iface)}
	if node.WiFi != wifi.Off {
		files["wifi"], _ = toml.Marshal(map[string]string{"wifi": settings["wifi"]}) // strings always encode
		delete(settings, "wifi")
	}
	files["settings"], _ = toml.Marshal(settings)
	return files, nil
}

func archive(files map[string][]byte) []byte {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		_ = w.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(files[name]))}) // memory takes it all
		_, _ = w.Write(files[name])
	}
	w.Close()
	return b.Bytes()
}

// ssh logs in once for both calls. Only root can read the keys, but it is the user who has run sudo that the node knows.
func (c *sshFlags) ssh(ctx context.Context, con *console, in io.Reader, terminal, command string) error {
	argv := []string{"ssh", terminal, "-oControlMaster=auto", "-oControlPath=~/.ssh/meshcache-%C", "-oControlPersist=10", "-oLogLevel=error", "--", c.SSH, command}
	if user := os.Getenv("SUDO_USER"); user != "" && os.Geteuid() == 0 {
		argv = append([]string{"sudo", "--preserve-env=SSH_AUTH_SOCK", "-u", user}, argv...)
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = in, con.out, con.err
	return cmd.Run()
}
