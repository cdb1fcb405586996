package e2e

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/lab/testbed/bedtest"
)

func TestAptReadsAFlatRepository(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal), "--offline=serve")
	publish := func(version string) {
		name, body := "libdemo++_"+version+"_all.deb", []byte("version "+version)
		b.ap.Put("debs/"+name, body)
		b.ap.Put("debs/Packages", fmt.Appendf(nil,
			"Package: libdemo++\nVersion: %s\nArchitecture: all\nFilename: ./%s\nSize: %d\nSHA256: %x\n\n",
			version, name, len(body), sha256.Sum256(body)))
	}
	download := func(version string) {
		dir := t.TempDir()
		for _, folder := range []string{"lists/partial", "none"} {
			must(t, os.MkdirAll(filepath.Join(dir, folder), 0o700))
		}
		for name, text := range map[string]string{
			"list": "deb [trusted=yes] " + b.node.URL() + "/items/debs/ ./\n",
			"conf": fmt.Sprintf(`Dir::Etc { parts "%s/none"; main "/dev/null";
				sourcelist "%[1]s/list"; sourceparts "%[1]s/none"; };
				Dir::State { lists "%[1]s/lists"; status "/dev/null"; }; Dir::Cache "%[1]s";
				APT::Sandbox::User "root"; Acquire::Retries "0";`, dir),
		} {
			must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		}
		runClient(t, dir, "apt-get", "update")
		runClient(t, dir, "apt-get", "download", "libdemo++="+version)
	}
	publish("1.0~rc1")
	download("1.0~rc1")
}

func TestPipReadsAFolderOfWheels(t *testing.T) {
	t.Parallel()
	b := newPinBed(t, bedtest.New(t, ideal), "--offline=serve")
	download := func(folder, version string) {
		dir := t.TempDir()
		runClient(t, dir, "pip3", "download", "--isolated", "--no-index", "--no-cache-dir",
			"--disable-pip-version-check", "--retries=0",
			"--find-links", b.node.URL()+"/items/"+folder, "demo")
		_, err := os.Stat(filepath.Join(dir, wheelName(version)))
		must(t, err)
	}
	b.ap.Put("field/wheels/"+wheelName("1.0+cpu"), wheel(t, "1.0+cpu"))
	download("field/wheels", "1.0+cpu")

	t.Log("out of coverage, a pin has a wheel that no page has shown yet")
	b.ap.Put("field/wheels/"+wheelName("2.0+cpu"), wheel(t, "2.0+cpu"))
	b.run(b.node, 0, "complete", "pin", "field/")
	b.node.Place(hop(5))
	cutOff(t, b.node)
	download("field/wheels/", "2.0+cpu")
}

// runClient runs a package manager in dir, with none of this machine's settings.
func runClient(t *testing.T, dir, program string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		testenv.Missing(t, program+" is not installed")
	}
	cmd := exec.CommandContext(bedtest.Context(t), program, args...)
	cmd.Dir = dir
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "APT_CONFIG=" + dir + "/conf", "PIP_CONFIG_FILE=" + os.DevNull}
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s %s: %v\n%s", program, args[0], err, out)
	}
}

func wheelName(version string) string { return "demo-" + version + "-py3-none-any.whl" }

func wheel(t *testing.T, version string) []byte {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for name, text := range map[string]string{
		"METADATA": "Metadata-Version: 2.1\nName: demo\nVersion: " + version + "\n",
		"WHEEL":    "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
		"RECORD":   "",
	} {
		file, err := archive.Create("demo-" + version + ".dist-info/" + name)
		must(t, err)
		_, err = io.WriteString(file, text)
		must(t, err)
	}
	must(t, archive.Close())
	return packed.Bytes()
}
