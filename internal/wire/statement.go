package wire

import (
	"bytes"
	"fmt"
)

// Signature is an Ed25519 signature.
type Signature [64]byte

// Signed is a statement that only the AP's key can make, or one that it has certified, or a
// device's about itself. As it comes off the wire it is a mere claim: see seal.Verify.
type Signed interface {
	signature() *Signature
	// label names the sort of statement, so that a signature over one sort can
	// never pass for another.
	label() string
	// signedFields walks exactly what the signature covers.
	signedFields(*codec)
}

// SignatureOf returns where s keeps its signature.
func SignatureOf(s Signed) *Signature { return s.signature() }

// The 1 is not that of the frames: stored proofs and certificates outlive a change of protocol.
func preamble(label string) []byte {
	return fmt.Appendf(make([]byte, 0, 192), "meshcache 1 %s\x00", label)
}

// Statement returns the bytes that the signature of s covers.
func Statement(s Signed) []byte { return encode(preamble(s.label()), s.signedFields) }

// ParseStatement is the inverse of Statement. It sets only the signed fields of s.
func ParseStatement(statement []byte, s Signed) error {
	fields, ok := bytes.CutPrefix(statement, preamble(s.label()))
	c := codec{buf: fields, reading: true}
	c.require(ok, "the statement is not a "+s.label())
	s.signedFields(&c)
	c.end()
	return c.err
}
