package release

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	flagLine     = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--[\w-]+)(=?)`)
	commandLine  = regexp.MustCompile(`(?m)^  ([a-z]+(?: [a-z]+)*)(?: \(([a-z,]+)\))?(?: [-<\[].*)?$`)
	variableName = regexp.MustCompile(`\$MESHCACHE_\w+`)
)

// commands returns the command lines that the release's help names, aliases included.
func commands(t *testing.T, program string) [][]string {
	t.Helper()
	all := [][]string{nil}
	_, list, _ := strings.Cut(released.run(t, program, "--help"), "\nCommands:\n")
	for _, match := range commandLine.FindAllStringSubmatch(list, -1) {
		all = append(all, strings.Fields(match[1]))
		for alias := range strings.FieldsFuncSeq(match[2], func(r rune) bool { return r == ',' }) {
			all = append(all, []string{alias})
		}
	}
	if list != "" && len(all) == 1 {
		t.Fatalf("found no command in:\n%s", list)
	}
	return all
}

func flagsOf(help string) surface {
	s := surface{}
	for _, match := range flagLine.FindAllStringSubmatch(help, -1) {
		short, long := match[1], match[2]
		s[long] = "a switch"
		if match[3] != "" {
			s[long] = "takes a value"
		}
		if short != "" {
			s[short] = long
		}
	}
	for _, name := range variableName.FindAllString(help, -1) {
		s[name] = "a variable"
	}
	return s
}

func TestFlagsRemain(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"cached", "apserver", "meshcache", "meshlab"} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			for _, command := range commands(t, program) {
				args := slices.Concat(command, []string{"--help"})
				was, is := flagsOf(released.run(t, program, args...)), flagsOf(current.run(t, program, args...))
				wantKept(t, strings.Join(append([]string{program}, command...), " "), was, is)
			}
		})
	}
}

// A daemon refuses a key or a variable that it does not know, and a value that it cannot take.
func TestSettingsRemain(t *testing.T) {
	t.Parallel()
	for hops, program := range []string{"apserver", "cached"} {
		t.Run(program, func(t *testing.T) {
			t.Parallel()
			reference := "deploy/" + program + ".toml"
			var underscored, variables []string
			for _, line := range releasedList(t, reference, `(?m)^([a-z-]+ = .*)$`) {
				key, value, _ := strings.Cut(line, " = ")
				key = strings.ReplaceAll(key, "-", "_")
				underscored = append(underscored, key+" = "+value)
				variables = append(variables, fmt.Sprintf("MESHCACHE_%s=%s", strings.ToUpper(key), strings.Trim(value, `"[]`)))
			}
			file := filepath.Join(t.TempDir(), "underscored.toml")
			must(t, os.WriteFile(file, []byte(strings.Join(underscored, "\n")), 0o600))

			// The testbed's flags override the file's interface and folders.
			m, byVariables := newMesh(t), hop("variables", hops)
			byVariables.Wrapper = append([]string{"env"}, variables...)
			m.start(current, hop("reference", hops), "--config="+releasedPath(t, reference))
			m.start(current, hop("underscores", hops), "--config="+file)
			m.start(current, byVariables)
			for _, h := range m.hosts {
				h.Stop() // wants exit code 0
			}
		})
	}
}
