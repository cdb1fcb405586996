package mobility

import (
	"fmt"
	"math"
	"time"

	"github.com/meshcache/meshcache/internal/model/geo"
)

const (
	metresPerSecondPerKnot = 1852.0 / 3600
	// metresPerHDOP is the range error that the daemons assume, so a hint survives the trip.
	metresPerHDOP = 4
)

// NMEA returns the RMC and GGA sentences that a receiver sends for fix, with
// the position to within a centimetre. The error hint becomes the HDOP.
func NMEA(fix geo.Fix, utc time.Time) []byte {
	utc = utc.UTC()
	clock := utc.Format("150405.00")
	place := angle(fix.Lat, 2, 'N', 'S') + "," + angle(fix.Lon, 3, 'E', 'W')
	var speed, course, hdop string
	if fix.HasSpeed {
		speed = fmt.Sprintf("%.3f", fix.Speed/metresPerSecondPerKnot)
	}
	if fix.HasCourse {
		course = fmt.Sprintf("%.2f", wrap(math.Round(fix.Course*100), 36000)/100)
	}
	if fix.Error > 0 {
		hdop = fmt.Sprintf("%.2f", fix.Error/metresPerHDOP)
	}
	rmc := fmt.Sprintf("GPRMC,%s,A,%s,%s,%s,%s,,,A", clock, place, speed, course, utc.Format("020106"))
	gga := fmt.Sprintf("GPGGA,%s,%s,1,09,%s,0.0,M,0.0,M,,", clock, place, hdop)
	return appendSentence(appendSentence(nil, rmc), gga)
}

// angle rounds before it splits off the degrees, so the minutes never read 60.
func angle(degrees float64, digits int, positive, negative rune) string {
	side := positive
	if degrees < 0 {
		side = negative
	}
	micro := int64(math.Round(math.Abs(degrees) * 60e6))
	return fmt.Sprintf("%0*d%02d.%06d,%c", digits, micro/60e6, micro%60e6/1e6, micro%1e6, side)
}

func appendSentence(b []byte, body string) []byte {
	var sum byte
	for _, c := range []byte(body) {
		sum ^= c
	}
	return fmt.Appendf(b, "$%s*%02X\r\n", body, sum)
}
