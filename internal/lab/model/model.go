// Package model is the cost model of Lim, Yu and Das for CCI and ECCI: their equations 1 to
// 11. Costs have no unit. It imports nothing of the protocol. It touches nothing outside
// itself.
package model

// Params are the paper's Table 1. Shares are fractions of the database, not percentages.
type Params struct {
	QueryAP, QueryGFA, QueryServer      float64 // ρa, ρg, ρs: processing a query
	UpdateGFA, UpdateHome, UpdateServer float64 // αg, αh, αs: processing a report

	APToGFA, GFAToServer, HomeToServer, GFAToHome float64 // hy, hs, hw, hz: hops

	HopCost  float64 // κ
	Wireless float64 // ω: the radio hop's cost, in wired hops
	Packets  float64 // η, of one item
	GFAs     float64 // m

	Cache, GFACache float64 // δ, γ: the shares that a vehicle and a GFA hold
	Hot             float64 // ξ: the share that is hot
	HotReads        float64 // Phot: the chance that a read is of a hot item
}

// Rates are arrivals a second: λq at one vehicle, and λu at the server.
type Rates struct{ Query, Update float64 }

// Prediction is what the model says of one scheme.
type Prediction struct {
	Hit     float64 // equation 7, or 10
	Query   float64 // the cost of a query: equation 4, or 11
	Invalid float64 // the cost of an update: equation 8
	Total   float64 // the cost a second: equation 1
}

// CCI predicts the scheme in which GFAs only validate.
func (p Params) CCI(r Rates) Prediction { return p.predict(r, 0) }

// ECCI predicts the scheme in which they cache too.
func (p Params) ECCI(r Rates) Prediction { return p.predict(r, p.cached(p.GFACache)) }

// predict follows equations 10 and 11, which are 7 and 4 when a GFA holds nothing.
func (p Params) predict(r Rates, atGFA float64) Prediction {
	own, valid := p.cached(p.Cache), 1-r.updated()
	validated, supplied := own*valid, (1-own)*atGFA*valid
	out := Prediction{Hit: validated + supplied, Invalid: p.invalidCost()}
	out.Query = validated*p.validateCost() + supplied*p.supplyCost() + (1-out.Hit)*p.missCost()
	out.Total = r.Query*out.Query + r.Update*out.Invalid
	return out
}

// missCost is equation 2: the server sends the item.
func (p Params) missCost() float64 {
	return 2*(p.QueryAP+p.QueryGFA) + p.QueryServer + p.HopCost*(1+p.Packets)*(p.APToGFA+p.GFAToServer+p.Wireless)
}

// validateCost is equation 3: the GFA vouches for the vehicle's copy.
func (p Params) validateCost() float64 {
	return 2*p.QueryAP + p.QueryGFA + 2*p.HopCost*(p.APToGFA+p.Wireless)
}

// supplyCost is the term that equation 11 adds: the GFA sends the item.
func (p Params) supplyCost() float64 {
	return 2*p.QueryAP + p.QueryGFA + p.HopCost*(1+p.Packets)*(p.APToGFA+p.Wireless)
}

// cached is equations 5 and 9: the chance that a cache of some share holds the item read.
func (p Params) cached(share float64) float64 {
	coldReads := 1 - p.HotReads
	return p.HotReads*share*p.HotReads/p.Hot + coldReads*share*coldReads/(1-p.Hot)
}

// updated is equation 6: the chance that an update comes before the next query.
// It counts an update of any item, and not only of the one that is read.
func (r Rates) updated() float64 { return r.Update / (r.Query + r.Update) }

// invalidCost is equation 8.
func (p Params) invalidCost() float64 {
	return p.UpdateServer + p.HomeToServer*p.HopCost + p.UpdateHome + (p.GFAToHome*p.HopCost+p.UpdateGFA)*p.GFAs
}
