// Package battery says how full this machine's batteries are. It only reads sysfs.
package battery

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
)

// Percent returns the mean charge of the batteries that power the machine, or nil if Linux shows none.
func Percent() *int { return percentIn(os.DirFS("/sys/class/power_supply")) }

func percentIn(supplies fs.FS) *int {
	entries, _ := fs.ReadDir(supplies, ".") // a container may have no such folder
	sum, batteries := 0, 0
	for _, supply := range entries {
		read := func(name string) string {
			text, _ := fs.ReadFile(supplies, path.Join(supply.Name(), name))
			return strings.TrimSpace(string(text))
		}
		// A mouse has a battery too, whose scope is its own device.
		if read("type") != "Battery" || read("scope") == "Device" || read("present") == "0" {
			continue
		}
		if percent, err := strconv.Atoi(read("capacity")); err == nil {
			sum, batteries = sum+min(max(percent, 0), 100), batteries+1
		}
	}
	if batteries == 0 {
		return nil
	}
	return new(sum / batteries)
}
