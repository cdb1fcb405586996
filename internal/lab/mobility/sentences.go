package mobility

import (
	"fmt"
	"math"
	"time"

	"github.com/adrianmo/go-nmea"

	"github.com/meshcache/meshcache/internal/host/gps"
	"github.com/meshcache/meshcache/internal/model/geo"
)

// NMEA returns the RMC and GGA sentences that a receiver sends for fix, with
// the position to within a centimetre. The error hint becomes the HDOP.
func NMEA(fix geo.Fix, utc time.Time) []byte {
	utc = utc.UTC()
	clock := utc.Format("150405.00")
	place := angle(fix.Lat, 2, 'N', 'S') + "," + angle(fix.Lon, 3, 'E', 'W')
	var speed, course, hdop string
	if fix.HasSpeed {
		speed = fmt.Sprintf("%.3f", fix.Speed/gps.Knot)
	}
	if fix.HasCourse {
		course = fmt.Sprintf("%.2f", wrap(math.Round(fix.Course*100), 36000)/100)
	}
	if fix.Error > 0 {
		hdop = fmt.Sprintf("%.2f", fix.Error/gps.RangeError) // as the daemons assume, so the hint survives the trip
	}
	rmc := fmt.Sprintf("GPRMC,%s,A,%s,%s,%s,%s,,,A", clock, place, speed, course, utc.Format("020106"))
	gga := fmt.Sprintf("GPGGA,%s,%s,1,09,%s,0.0,M,0.0,M,,", clock, place, hdop)
	return fmt.Appendf(nil, "$%s*%s\r\n$%s*%s\r\n", rmc, nmea.Checksum(rmc), gga, nmea.Checksum(gga))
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
