package status

// names returns the name of each daemon in s that has one, by address.
func (s Status) names() map[string]string {
	names := map[string]string{}
	add := func(address, name string) {
		if address != "" && name != "" {
			names[address] = name
		}
	}
	for _, m := range s.Tree {
		add(m.Address, m.Name)
	}
	for _, n := range s.Neighbours {
		add(n.Address, n.Name)
	}
	add(s.Via, s.ViaName)
	add(s.Address, s.Name)
	return names
}

// Label returns what to call the daemon at address: its name, with the address if another in s
// has that name too, or the address if it has none. The text is another machine's, so escape it.
func (s Status) Label(address string) string {
	names := s.names()
	name := names[address]
	if name == "" {
		return address
	}
	for other, otherName := range names {
		if other != address && otherName == name {
			return name + " (" + address + ")"
		}
	}
	return name
}
