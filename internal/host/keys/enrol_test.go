package keys

import (
	"reflect"
	"strings"
	"testing"
)

func FuzzEnrolment(f *testing.F) {
	good := Node{Mesh: [keySize]byte{1}, AP: make([]byte, keySize)}.Enrolment()
	f.Add([]byte(good))
	f.Add([]byte(good + good))
	f.Add([]byte(good[:40]))
	f.Fuzz(func(t *testing.T, raw []byte) {
		n, err := ParseEnrolment(raw)
		if err != nil {
			if strings.Contains(err.Error(), "000000") {
				t.Errorf("the error quotes a key: %v", err)
			}
			return
		}
		if again, err := ParseEnrolment([]byte(n.Enrolment())); err != nil || !reflect.DeepEqual(again, n) {
			t.Errorf("%v came back as %v, %v", n, again, err)
		}
	})
}
