package item

// Range is part of a body whose size may be unknown. The zero value is all of it.
type Range struct {
	Offset int64 // from the end, if negative
	Length int64 // zero reaches to the end
}

// Within returns the bounds of r in a body of size bytes. They are equal if it lies outside.
func (r Range) Within(size int64) (from, to int64) {
	from = min(r.Offset, size)
	if from < 0 {
		from = max(size+from, 0)
	}
	if r.Length == 0 {
		return from, size
	}
	return from, from + min(r.Length, size-from)
}
