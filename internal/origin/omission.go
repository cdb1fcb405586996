package origin

// Omission is a file or a folder that a Scan passes over, because it cannot be served or listed.
type Omission struct {
	Name     string // where it would sort among the keys; it need not be a valid one
	Reason   string
	IsPrefix bool // it stands for the keys that start with Name
	Brief    bool // it will soon be an item, though nobody touches it
}
