package gps

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
)

const tpv = `{"class":"TPV","device":"a","mode":3,"time":"2026-12-31T12:00:00.000Z","lat":48.5,"lon":-11.25,"speed":2,"track":0,"epx":6,"epy":8}` + "\n"

func TestGPSDAndItsRestart(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	s := run(t, Config{Path: "gpsd://" + l.Addr().String()})
	for range 2 {
		conn, err := l.Accept()
		must(t, err)
		say := func(text string) {
			_, err := io.WriteString(conn, text)
			must(t, err)
		}
		say(`{"class":"VERSION"}` + "\r\n")
		if ask, _ := bufio.NewReader(conn).ReadString('\n'); !strings.HasPrefix(ask, `?WATCH={"enable":true,"json":true}`) {
			t.Errorf("asked %q", ask)
		}
		s.await("no receiver", nil)
		say(`{"class":"TPV","mode":1,"lat":1,"lon":1}` + "\n")
		s.await("gpsd has no fix", nil)
		say(strings.Repeat("x", 2*maxReport) + "\n" + `{"class":"TPV","mode":2}` + "\n" + tpv)
		if got := describe([]Reading{s.next()}); got != "2026-12-31T12:00:00 v2.0c0e5" {
			t.Errorf("got %q", got)
		}
		conn.Close()
	}
}

func TestGPSDStaysWithOneReceiver(t *testing.T) {
	var d gpsdDecoder
	var got []Reading
	keep := func(r Reading) { got = append(got, r) }
	other := `{"class":"TPV","device":"b","mode":2,"lat":1,"lon":1}` + "\n"
	for i := range 30 {
		d.feed([]byte(strings.Replace(tpv, ":00.000Z", fmt.Sprintf(":%02dZ", i), 1)+other), keep)
	}
	if len(got) != 30 {
		t.Errorf("%d readings from two receivers, want the first's 30", len(got))
	}
	d.feed([]byte(strings.Repeat(other, deviceLoyalty)), keep)
	if last := got[len(got)-1]; last.Lat != 1 || last.HasSpeed || last.HasCourse {
		t.Errorf("after the first fell silent: %+v", last)
	}
}

func TestGPSDsRepeatedReportsAreOneFix(t *testing.T) {
	var d gpsdDecoder
	var got []Reading
	keep := func(r Reading) { got = append(got, r) }
	const velocity, quality = `,"speed":2,"track":90`, `,"eph":10`
	for second, reports := range [][]string{{"", velocity, quality}, {"", velocity, velocity + quality}, {velocity, velocity}, {""}, {"", ""}, {velocity}, {`,"speed":0`}} {
		for _, fields := range reports {
			d.feed(fmt.Appendf(nil, `{"class":"TPV","mode":3,"time":"2026-12-31T12:00:%02dZ","lat":1,"lon":1%s}`+"\n", second, fields), keep)
			d.pause(keep)
		}
	}
	if len(got) != 7 {
		t.Fatalf("7 fixes gave %s", describe(got))
	}
	for second, r := range got {
		moving := second == 1 || second == 2 || second == 5
		if r.Time.Second() != second || r.HasSpeed != (moving || second == 6) || r.HasCourse != moving || second == 1 && r.Error != 5 {
			t.Errorf("fix %d is %+v", second, r)
		}
	}
}

func TestGPSDAddress(t *testing.T) {
	for path, want := range map[string]string{
		"gpsd": "127.0.0.1:2947", "GPSD://pi/": "pi:2947", "gpsd://:1": "127.0.0.1:1", "gpsd://[::1]:2": "[::1]:2",
		"gpsd://pi:x": "", "gpsd://pi/dev/ttyS0": "",
	} {
		if got, err := gpsdAddress(path); !isGPSD(path) || got != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}

func FuzzGPSD(f *testing.F) {
	f.Add([]byte(tpv))
	f.Fuzz(func(t *testing.T, data []byte) {
		new(gpsdDecoder).feed(data, func(r Reading) { checkSane(t, r) })
	})
}
