package geo

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func haversine(p, q Point) float64 {
	const rad = math.Pi / 180
	a, b := math.Sin((q.Lat-p.Lat)*rad/2), math.Sin((q.Lon-p.Lon)*rad/2)
	return 2 * 6371008.8 * math.Asin(math.Sqrt(a*a+math.Cos(p.Lat*rad)*math.Cos(q.Lat*rad)*b*b))
}

func TestLocalMetresAgreeWithTheSphere(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		p := Point{rng.Float64()*170 - 85, rng.Float64()*360 - 180}
		v := Vec{rng.Float64()*2000 - 1000, rng.Float64()*2000 - 1000}
		q := p.Move(v)
		if !q.Valid() || p.To(q).Sub(v).Len() > 1e-6 || q.To(p).Add(v).Len() > 1e-6 {
			t.Fatalf("%v moved by %v is %v, which lies %v away", p, v, q, p.To(q))
		}
		if d := haversine(p, q); math.Abs(d-v.Len()) > 0.01 {
			t.Fatalf("%v to %v: %.3f m flat, %.3f m on the sphere", p, q, v.Len(), d)
		}
	}
}

func TestDateLineAndPole(t *testing.T) {
	west, east := Point{0, 179.999}, Point{0, -179.999}
	if v := west.To(east); math.Abs(v.East-222.39) > 0.01 || v.North != 0 {
		t.Errorf("across the date line: %v", v)
	}
	if p := west.Move(Vec{East: 222.39}); math.Abs(p.Lon-east.Lon) > 1e-6 {
		t.Errorf("moved across the date line: %v", p)
	}
	if p := (Point{90, 0}).Move(Vec{100, 100}); !p.Valid() {
		t.Errorf("moved past the pole: %v", p)
	}
}

func TestAfter(t *testing.T) {
	m := Motion{Point: Point{48, 11}, Error: 3}
	if m.After(time.Hour) != m {
		t.Error("a motion at rest changed")
	}
	m.Velocity = Vec{3, -4}
	if v := m.To(m.After(10 * time.Second).Point); v.Sub(Vec{30, -40}).Len() > 1e-6 {
		t.Errorf("went %v in 10 s", v)
	}
}

func TestStrays(t *testing.T) {
	for _, c := range []struct {
		was, is, offset, err float64
		want                 bool
	}{
		{is: 0.4}, {is: 0.6, want: true}, {was: 0.6, want: true},
		{was: 16, is: 20}, {was: 14, is: 20, want: true},
		{offset: 14}, {offset: 16, want: true},
		{offset: 39, err: 20}, {offset: 41, err: 20, want: true},
	} {
		from := Motion{Point: Point{48, 11}, Velocity: Vec{East: c.was}}
		m := Motion{Point: from.Move(Vec{North: c.offset}), Velocity: Vec{East: c.is}, Error: c.err}
		if m.Strays(from) != c.want {
			t.Errorf("%+v: got %v", c, !c.want)
		}
	}
}
