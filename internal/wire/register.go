package wire

// Register tells a roadside network that its sender has entered a cell.
type Register struct {
	Trail
	Nonce Nonce
}

// Registered answers a Register. It only stops the repeats, so nobody signs it.
type Registered struct {
	Trail
	Nonce Nonce
	Home  bool // the region was new too, and the home agent has been told
}

func (m *Register) fields(c *codec) {
	m.Trail.fields(c)
	m.Nonce.fields(c)
}

func (m *Registered) fields(c *codec) {
	c.flags(&m.Home)
	m.Trail.fields(c)
	m.Nonce.fields(c)
}
