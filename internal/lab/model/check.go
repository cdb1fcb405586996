package model

import (
	"errors"
	"fmt"
)

// maxParam keeps every product finite.
const maxParam = 1e9

// Check names each parameter for which the equations make no sense.
func (p Params) Check() error {
	var errs []error
	within := func(most float64, name string, x float64) {
		if !(x >= 0 && x <= most) {
			errs = append(errs, fmt.Errorf("%s is %v; want 0 to %v", name, x, most))
		}
	}
	within(maxParam, "query-ap", p.QueryAP)
	within(maxParam, "query-gfa", p.QueryGFA)
	within(maxParam, "query-server", p.QueryServer)
	within(maxParam, "update-gfa", p.UpdateGFA)
	within(maxParam, "update-home", p.UpdateHome)
	within(maxParam, "update-server", p.UpdateServer)
	within(maxParam, "ap-gfa", p.APToGFA)
	within(maxParam, "gfa-server", p.GFAToServer)
	within(maxParam, "home-server", p.HomeToServer)
	within(maxParam, "gfa-home", p.GFAToHome)
	within(maxParam, "hop-cost", p.HopCost)
	within(maxParam, "wireless", p.Wireless)
	within(maxParam, "packets", p.Packets)
	within(maxParam, "gfas", p.GFAs)
	within(1, "hot-reads", p.HotReads)
	if !(p.Hot > 0 && p.Hot < 1) {
		return errors.Join(append(errs, fmt.Errorf("hot is %v; want a share between 0 and 1", p.Hot))...)
	}
	// The paper assumes that a cache is no larger than the hot set. Beyond that, equation 5's chances can pass 1.
	most := min(p.Hot, 1-p.Hot)
	within(most, "cache", p.Cache)
	within(most, "gfa-cache", p.GFACache)
	return errors.Join(errs...)
}
