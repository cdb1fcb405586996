package schemes

// per is poll-each-read: every read goes to the server, which sends the body
// only if the vehicle's copy is old. nc is the same without a cache.

func newPER(base baseNode) Node { return newVehicle(base, base) }

func newPERAP(base baseAP) AP { return attachingAP{base} }
