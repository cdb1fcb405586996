package e2e

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
	"github.com/meshcache/meshcache/internal/model/status"
)

// step is a command of the tutorial, with the lines that it shows as output. With no machine,
// it is either an action of the reader's, or more output of the last command that was left running.
type step struct {
	machine, command, action string
	output                   []string
}

var (
	tutorialPart = regexp.MustCompile("(?ms)^```console\n(.*?)^```$|^<!-- test: ([\\w ]+) -->$")
	prompt       = regexp.MustCompile(`^(\w+)\$ (.*)`)
	pipedInto    = regexp.MustCompile(`^exec (.*) \| (.*)`)
	leftRunning  = regexp.MustCompile(`^sudo (apserver|cached) | --follow | --wait$`)
)

func tutorialSteps(text string) (steps []step) {
	for _, part := range tutorialPart.FindAllStringSubmatch(strings.ReplaceAll(text, "\\\n", ""), -1) {
		steps = append(steps, step{action: part[2]})
		for line := range strings.Lines(part[1]) {
			line = strings.TrimSuffix(line, "\n")
			if typed := prompt.FindStringSubmatch(line); typed != nil {
				steps = append(steps, step{machine: typed[1], command: typed[2]})
				continue
			}
			last := &steps[len(steps)-1]
			last.output = append(last.output, line)
		}
	}
	return steps
}

// shownIn reports whether the step's lines are all in the file, in their order.
func (s step) shownIn(t *testing.T, file string) bool {
	text, err := os.ReadFile(file)
	must(t, err)
	pattern := "(?m)"
	for _, line := range s.output {
		pattern += "^" + strings.ReplaceAll(regexp.QuoteMeta(line), `\.\.\.`, ".*") + `\r?$(?s:.*)`
	}
	return regexp.MustCompile(pattern).Match(text)
}

// tutorialPath returns a PATH with our programs, and stand-ins for sudo and ssh: the test is
// root in its namespaces already, and the machines' home folders are side by side.
func tutorialPath(t *testing.T) string {
	bin, programs := t.TempDir(), bedtest.Programs(t)
	for _, program := range []string{programs.Cached, programs.APServer, bedtest.Command(t, "meshcache"), bedtest.Command(t, "meshlab")} {
		must(t, os.Symlink(program, filepath.Join(bin, filepath.Base(program))))
	}
	for name, script := range map[string]string{"sudo": `exec "$@"`, "ssh": `cd "../$1" && shift && exec "$@"`} {
		source := filepath.Join(t.TempDir(), name)
		must(t, os.WriteFile(source, []byte("#!/bin/sh\n"+script+"\n"), 0o600))
		must(t, install(source, filepath.Join(bin, name)))
	}
	return bin + ":" + os.Getenv("PATH")
}

func nameInterface(name string) error {
	link, err := netlink.LinkByName(testbed.Interface)
	if err != nil {
		return err
	}
	return errors.Join(netlink.LinkSetDown(link), netlink.LinkSetName(link, name), netlink.LinkSetUp(link))
}

// readersActions are what the tutorial has its reader do, or wait for, between commands.
func readersActions(t *testing.T, gateway, camp, courier bedtest.Node) map[string]func() {
	home, away := hop(0), hop(5)
	return map[string]func(){
		"heard": func() { awaitShown(t, gateway, isListed, camp, courier) },
		"pinned": func() {
			awaitShown(t, gateway, func(d status.FleetDevice) bool { return isLevel(d) && isCurrent(d) }, camp, courier)
		},
		"camp leaves":    func() { camp.Place(away) },
		"courier leaves": func() { courier.Place(away) },
		"courier returns": func() {
			courier.Place(home)
			bedtest.Eventually(t, "the courier to hand in what it has", func() bool { return courier.Status().Outbox.Carrying == 0 })
		},
		"camp returns": func() { camp.Place(home) },
	}
}

func TestTheTutorialRunsAsWritten(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("curl"); err != nil {
		testenv.Missing(t, "curl is not installed")
	}
	text, err := os.ReadFile("../docs/guide/tutorial.md")
	must(t, err)
	m, path := bedtest.New(t, ideal), tutorialPath(t)
	machines := map[string]bedtest.Node{}
	for _, name := range []string{"gateway", "camp", "courier"} {
		machines[name] = m.Add(testbed.Spec{Name: name, AP: name == "gateway"})
		must(t, machines[name].Inside(func() error { return nameInterface("wlan0") }))
	}
	actions := readersActions(t, machines["gateway"], machines["camp"], machines["courier"])

	var watched string // the output of the last command that was left running
	for _, s := range tutorialSteps(string(text)) {
		if s.action != "" {
			action, known := actions[s.action]
			if !known {
				t.Fatalf("unknown action %q", s.action)
			}
			action()
			continue
		}
		if s.command != "" && !leftRunning.MatchString(s.command) {
			cmd, file := s.start(t, machines[s.machine], path)
			err := cmd.Wait()
			showsFailure := len(s.output) > 0 && strings.HasPrefix(s.output[0], "meshcache: ")
			if (err != nil) != showsFailure || !s.shownIn(t, file) {
				t.Fatalf("%s: %v; want %q", s.command, err, s.output)
			}
			continue
		}
		if s.command != "" {
			var cmd *exec.Cmd
			// So that ending the shell ends the program.
			s.command = pipedInto.ReplaceAllString("exec "+s.command, "exec $2 < <($1)")
			cmd, watched = s.start(t, machines[s.machine], path)
			t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
		}
		if len(s.output) > 0 {
			bedtest.Eventually(t, strings.Join(s.output, "\n"), func() bool { return s.shownIn(t, watched) })
		}
	}
	if watched == "" {
		t.Error("the tutorial started nothing")
	}
}

// start runs the step's command in a shell on n, and returns the file that takes its output.
func (s step) start(t *testing.T, n bedtest.Node, path string) (*exec.Cmd, string) {
	t.Helper()
	out, err := os.CreateTemp(t.TempDir(), "")
	must(t, err)
	defer out.Close()
	cmd := exec.CommandContext(bedtest.Context(t), "bash", "-o", "pipefail", "-c", s.command)
	cmd.Dir, cmd.Env = n.Dir(), []string{"PATH=" + path, "GORACE=" + os.Getenv("GORACE")}
	cmd.Stdout, cmd.Stderr = out, out
	must(t, n.Spawn(cmd))
	t.Cleanup(func() {
		text, _ := os.ReadFile(out.Name())
		t.Logf("%s$ %s\n%s", s.machine, s.command, text)
	})
	return cmd, out.Name()
}
