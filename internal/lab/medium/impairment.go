package medium

// Impairment makes one direction of one link worse. The zero value does nothing.
type Impairment struct {
	// Attenuation is in dB, and counts only on the fading radio.
	Attenuation float64
	// Loss is the chance that one attempt is missed. Unicast retries hide much of it, at a cost in airtime.
	Loss LossByLength
	// Drop is the chance that a frame is discarded after the radio has acknowledged it.
	Drop LossByLength
}

// LossByLength is a chance of losing a frame that depends on its payload's length.
type LossByLength struct {
	Limit       int     // bytes in the longest payload that counts as short
	Short, Long float64 // the chances
}

func (l LossByLength) chance(payload []byte) float64 {
	if len(payload) > l.Limit {
		return l.Long
	}
	return l.Short
}

// Impair sets what befalls the frames that to gets from from, in place of any earlier Impairment.
func (m *Medium) Impair(from, to *Station, how Impairment) {
	if from.impairments == nil {
		from.impairments = map[*Station]Impairment{}
	}
	from.impairments[to] = how
}

// lostTo draws whether an attempt at a frame is lost to Config.Loss or an Impairment.
func (s *Station) lostTo(to *Station, f Frame) bool {
	m := s.medium
	return m.chance(m.cfg.Loss) || s.impairments != nil && m.chance(s.impairments[to].Loss.chance(f.Payload))
}

// droppedBy draws whether a frame that got through is lost to Config.Drop or an Impairment.
func (s *Station) droppedBy(to *Station, f Frame) bool {
	m := s.medium
	return m.chance(m.cfg.Drop) || s.impairments != nil && m.chance(s.impairments[to].Drop.chance(f.Payload))
}
