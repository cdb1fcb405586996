package clock

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestHoldDelaysAllButAlarmsAndWhatIsDueAtOnce(t *testing.T) {
	var c Clock
	var ran []string
	note := func(name string) func() { return func() { ran = append(ran, fmt.Sprint(name, " ", c.Now())) } }
	c.After(3*time.Second, note("second"))
	c.After(time.Second, note("first"))
	c.After(time.Minute, note("beyond"))
	c.Alarm(note("alarm")).After(2 * time.Second)
	c.Hold(Time(10 * time.Second))
	c.After(time.Millisecond, note("third"))
	c.After(0, note("now"))
	for c.Next() != Never {
		c.Set(c.Next())
		c.Fire()
	}
	if want := []string{"now 0s", "alarm 2s", "first 10s", "second 10s", "third 10s", "beyond 1m0s"}; !slices.Equal(ran, want) {
		t.Errorf("ran %q, want %q", ran, want)
	}
}
