// Package internal has no code. Its folders are the layers of meshcache, and each
// imports only from the rows below its own:
//
//	lab           simulator, testbed, torture, reports
//	cli           the operator's tool: client, doctor, sniff
//	daemon        the loop that drives an engine; HTTP, settings, pins, trial logs, backhaul
//	store         a node's cache and the embedded database, in bbolt
//	origin        the databases that an AP fronts
//	host          this machine: radio, Wi-Fi, GPS, key files, systemd, its clock
//	engine        the protocol as a state machine; links, transfers, roadside roles
//	schemes       the ways of keeping copies current
//	gpsce, cache  the route to an AP; the index of a node's copies
//	wire          frames, signatures and listings, as bytes
//	model         plain values
//
// From engine down they are pure: no sockets, files, goroutines, ambient clock or
// global randomness. The tests here hold both rules.
package internal
