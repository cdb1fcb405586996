package bench

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"text/template"

	"github.com/meshcache/meshcache/internal/lab/testbed"
)

// syncthingConfig has the file watcher at its quickest, and nothing that would reach beyond the two hosts.
var syncthingConfig = template.Must(template.New("").Parse(`<configuration version="36">
<folder id="shared" path="{{html .Folder}}" type="{{.Type}}" fsWatcherEnabled="true" fsWatcherDelayS="1">
	<device id="{{.ID}}"/> <device id="{{.Peer.ID}}"/>
	<disableFsync>true</disableFsync>
</folder>
<device id="{{.ID}}"/>
<device id="{{.Peer.ID}}"><address>{{.Peer.Address}}</address></device>
<gui enabled="false"/>
<options>
	<listenAddress>{{.Address}}</listenAddress>
	<globalAnnounceEnabled>false</globalAnnounceEnabled>
	<localAnnounceEnabled>false</localAnnounceEnabled>
	<relaysEnabled>false</relaysEnabled>
	<natEnabled>false</natEnabled>
	<crashReportingEnabled>false</crashReportingEnabled>
	<urAccepted>-1</urAccepted>
	<autoUpgradeIntervalH>0</autoUpgradeIntervalH>
</options>
</configuration>
`))

// syncthing is one of two devices that share a folder.
type syncthing struct {
	ID, Address, Folder, Type string
	Peer                      *syncthing

	program, home string
	node          *testbed.Node
	server        *server
}

// newSyncthings sets up one that sends the chain's folder from the gateway, and one that receives it at the edge.
func newSyncthings(ctx context.Context, c *chain, program string) (source, replica *syncthing, err error) {
	source = &syncthing{node: c.gateway(), Folder: c.path(""), Type: "sendonly"}
	replica = &syncthing{node: c.edge(), Folder: filepath.Join(c.edge().Dir(), folderPrefix), Type: "receiveonly", Peer: source}
	source.Peer = replica
	both := []*syncthing{source, replica}
	for i, s := range both {
		s.program, s.home, s.Address = program, filepath.Join(s.node.Dir(), "syncthing"), fmt.Sprintf("tcp://%v:22000", address(i*c.hops))
		if err := s.identify(ctx); err != nil {
			return nil, nil, err
		}
	}
	for _, s := range both {
		if err := s.configure(); err != nil {
			return nil, nil, err
		}
	}
	return source, replica, nil
}

func (s *syncthing) env() []string {
	return []string{"HOME=" + s.home, "STMONITORED=yes"} // or else it forks a monitor
}

// identify makes the device's key.
func (s *syncthing) identify(ctx context.Context) error {
	for _, args := range [][]string{{"generate", "--no-default-folder", "--skip-port-probing"}, {"serve", "--device-id"}} {
		cmd := exec.CommandContext(ctx, s.program, append(args, "--home", s.home)...)
		cmd.Env = s.env()
		out, err := cmd.CombinedOutput()
		if err != nil {
			return fmt.Errorf("syncthing %s: %w: %s", args[0], err, out)
		}
		s.ID = strings.TrimSpace(string(out))
	}
	return nil
}

func (s *syncthing) configure() error {
	var text strings.Builder
	if err := syncthingConfig.Execute(&text, s); err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(s.Folder, ".stfolder"), 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(s.home, "config.xml"), []byte(text.String()), 0o600)
}

func (s *syncthing) start(ss *servers) (err error) {
	cmd := exec.Command(s.program, "serve", "--no-browser", "--home", s.home)
	cmd.Env = s.env()
	s.server, err = ss.run(s.node, cmd)
	return err
}

func (s *syncthing) restart(ss *servers) error {
	if err := s.server.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	<-s.server.ended
	return s.start(ss)
}
