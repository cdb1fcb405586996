package origin

// Joined is an origin that is made of several, each with some of the keys.
type Joined interface {
	// Root returns the one that has the keys which no other does.
	Root() Origin
	// WriterFor returns the writer of the one that has key, unless that is read-only. It is good for that key alone.
	WriterFor(key string) (Writer, bool)
}

// Root returns db, or its root if it is Joined.
func Root(db Origin) Origin {
	if joined, ok := db.(Joined); ok {
		return joined.Root()
	}
	return db
}

// WriterFor returns what writes key in db, unless that key is read-only.
func WriterFor(db Origin, key string) (Writer, bool) {
	if joined, ok := db.(Joined); ok {
		return joined.WriterFor(key)
	}
	w, ok := db.(Writer)
	return w, ok
}
