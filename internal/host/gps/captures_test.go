package gps

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/meshcache/meshcache/internal/host/testenv"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// Each fix must lie within 3 m of one of gpsd's, and at most a tenth of gpsd's
// may be missed.
func TestCapturesAgreeWithGPSD(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/gps/*.nmea")
	if len(paths) == 0 {
		testenv.Missing(t, "no receiver captures in ../shared/gps")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			got := scan(t, bytes.NewReader(readFile(t, path)))
			rows, err := csv.NewReader(bytes.NewReader(readFile(t, strings.TrimSuffix(path, "nmea")+"fixes.csv"))).ReadAll()
			if err != nil {
				t.Fatal(err)
			}
			var want []geo.Point
			missed := 0
			for _, row := range rows[1:] {
				p, err := ParsePosition(row[1] + "," + row[2])
				if err != nil {
					t.Fatal(err)
				}
				want = append(want, p)
				if !slices.ContainsFunc(got, func(r Reading) bool { return r.To(p).Len() <= 3 }) {
					missed++
				}
				// gpsd prints a course only if the receiver sent RMC or the like.
				speed, _ := strconv.ParseFloat(row[3], 64)
				if row[4] != "" && !slices.ContainsFunc(got, func(r Reading) bool {
					return r.HasSpeed && math.Abs(r.Speed-speed) < 0.06 && r.To(p).Len() <= 3
				}) {
					t.Errorf("no fix has the speed of %v", row)
				}
			}
			for _, r := range got {
				if !slices.ContainsFunc(want, func(p geo.Point) bool { return r.To(p).Len() <= 3 }) {
					t.Errorf("gpsd has nothing near %+v", r)
				}
			}
			t.Logf("%d fixes; missed %d of gpsd's %d", len(got), missed, len(want))
			// Counting too, since one fix would match all those of a receiver at rest.
			if missed*10 > len(want) || len(got) < len(want)*9/10-1 || len(got) > len(want)+2 {
				t.Error("too many or too few")
			}
		})
	}
}

func readFile(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
