package origin

// Joined is an origin that is made of several, each with some of the keys.
type Joined interface {
	// Origins returns them by their prefixes, the root's being empty.
	Origins() map[string]Origin
	// WriterFor returns the writer of the one that has key, unless that is read-only. It is good for that key alone.
	WriterFor(key string) (Writer, bool)
}

// Parts returns the origins that db is made of, by their prefixes.
func Parts(db Origin) map[string]Origin {
	if joined, ok := db.(Joined); ok {
		return joined.Origins()
	}
	return map[string]Origin{"": db}
}

// WriterFor returns what writes key in db, unless that key is read-only.
func WriterFor(db Origin, key string) (Writer, bool) {
	if joined, ok := db.(Joined); ok {
		return joined.WriterFor(key)
	}
	w, ok := db.(Writer)
	return w, ok
}
