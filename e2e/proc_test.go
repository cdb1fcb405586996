package e2e

import (
	"fmt"
	"os"
	"strconv"
	"strings"
)

func descendants(ancestor int) (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && parentOf(pid) == ancestor {
			pids = append(append(pids, pid), descendants(pid)...)
		}
	}
	return pids
}

// parentOf returns the parent of a live process, and otherwise 0.
func parentOf(pid int) int {
	if strings.HasPrefix(procField(pid, "State"), "Z") {
		return 0
	}
	parent, _ := strconv.Atoi(procField(pid, "PPid"))
	return parent
}

// procField returns the first word of a line of /proc/PID/status, or "".
func procField(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == name+":" {
			return words[1]
		}
	}
	return ""
}
