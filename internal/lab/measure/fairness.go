package measure

// Jain returns Jain's index of fairness: 1 if all shares are equal, and 1/n if
// one of n has everything. It is NaN if nobody has anything.
func Jain(shares []float64) float64 {
	var sum, squares float64
	for _, x := range shares {
		sum += x
		squares += x * x
	}
	return Ratio(sum*sum, float64(len(shares))*squares)
}
