package battery

import (
	"testing"
	"testing/fstest"
)

func TestOnlyTheMachinesOwnBatteriesCount(t *testing.T) {
	supplies := fstest.MapFS{}
	add := func(name string, files ...string) {
		for i := 0; i < len(files); i += 2 {
			supplies[name+"/"+files[i]] = &fstest.MapFile{Data: []byte(files[i+1] + "\n")}
		}
	}
	add("AC", "type", "Mains")
	add("hidpp_battery_0", "type", "Battery", "scope", "Device", "capacity", "5")
	add("BAT2", "type", "Battery", "present", "0", "capacity", "0")
	add("ups", "type", "Battery")
	if got := percentIn(supplies); got != nil {
		t.Errorf("with no battery it shows %d%%", *got)
	}
	add("BAT0", "type", "Battery", "capacity", "104")
	add("BAT1", "type", "Battery", "present", "1", "capacity", "50")
	if got := percentIn(supplies); got == nil || *got != 75 {
		t.Errorf("got %v, want 75", got)
	}
}
