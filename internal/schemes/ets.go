package schemes

// ets is the extended timestamp scheme. A stateless server has every cell
// broadcast a report each L seconds, and a read of a cached item waits for the
// next one, in whichever cell the vehicle is by then.

func newETS(base baseNode) Node { return newVehicle(base, newMTS(base)) }

func newETSAP(base baseAP) AP { return attachingAP{newMTSAP(base)} }
