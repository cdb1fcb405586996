package seal

import (
	"crypto/ed25519"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/wire"
)

// Verified is a statement whose signature has been checked. Only Verify makes one.
//
// Invariant: its value is decoded from the very bytes that the signature covers.
// So whatever travelled beside them, such as a trail or a count of hops, is zero
// in it, and no trick of encoding can make it differ from what the signer wrote.
type Verified[T any] struct{ value T }

// Value returns what was signed, with the signature.
func (v Verified[T]) Value() T { return v.value }

// Verifier says whose signatures count.
type Verifier struct {
	Root ed25519.PublicKey
	// Revoked, if set, reports whether a certified key is no longer trusted.
	Revoked func(name string) bool
	// Rejected, if set, is told of each claim that fails.
	Rejected func()
}

// signed is a pointer to a sort of statement.
type signed[T any] interface {
	*T
	wire.Signed
}

// Verify checks that the root key signed claim. A proof may instead be signed by a GFA
// that the root key has certified, and a status or a write is signed by the device that it names.
func Verify[T any, P signed[T]](v Verifier, claim P) (Verified[T], bool) {
	var value T
	statement, sig := wire.Statement(claim), wire.SignatureOf(claim)
	key, ok := v.signerOf(claim)
	if !ok || !ed25519.Verify(key, statement, sig[:]) || wire.ParseStatement(statement, P(&value)) != nil {
		v.reject()
		return Verified[T]{}, false
	}
	*wire.SignatureOf(P(&value)) = *sig
	return Verified[T]{value}, true
}

// signerOf returns the key that must have signed claim, if any key may.
func (v Verifier) signerOf(claim wire.Signed) (ed25519.PublicKey, bool) {
	switch s := claim.(type) {
	case *wire.Status:
		return s.Device.Signing[:], true
	case *wire.Write:
		return s.Device.Signing[:], true
	}
	p, isProof := claim.(*wire.Proof)
	if !isProof || p.Signer == nil {
		return v.Root, true
	}
	// A GFA sees neither writes nor every change, so it can promise nothing about them.
	if p.Lease > 0 || p.Changes != (wire.Digest{}) {
		return nil, false
	}
	verified, ok := Verify(Verifier{Root: v.Root}, p.Signer)
	signer := verified.Value()
	revoked := v.Revoked != nil && v.Revoked(signer.Name)
	return signer.Key[:], ok && signer.Role == wire.GFA && !revoked
}

func (v Verifier) reject() {
	if v.Rejected != nil {
		v.Rejected()
	}
}

// Changes is a signed list of all that changed in a span of an AP's time. It can
// be had only from a statement that has been verified.
type Changes struct {
	until wire.Stamp
	list  wire.Changes
}

// Value returns the changes, and the stamp up to which they are complete.
func (c Changes) Value() (wire.Changes, wire.Stamp) { return c.list, c.until }

// ReportChanges returns the changes of a report.
func ReportChanges(r Verified[wire.Report]) Changes { return Changes{r.value.Stamp, r.value.Changes} }

// ReplyChanges returns the changes of a cache_update_reply.
func ReplyChanges(r Verified[wire.CacheUpdateReply]) Changes {
	return Changes{r.value.Stamp, r.value.Changes}
}

// Answer is the part of an ack that a signature covers.
type Answer struct {
	Proof   Verified[wire.Proof]
	Changes *Changes               // nil if none came
	Layout  *Verified[wire.Layout] // likewise
}

// VerifyAck checks an ack that has a proof. own is the copy that the request
// named, which a brief ack leaves out.
//
// A proof signs only the digest of its changes, so the list that came beside it
// counts only if it has that digest.
func VerifyAck(v Verifier, ack *wire.Ack, own item.Meta) (Answer, bool) {
	claim := *ack.Proof
	if ack.Brief {
		// A restored database may give the version to another type. The signature then fails.
		claim.Meta = own
	}
	proof, ok := Verify(v, &claim)
	if !ok {
		return Answer{}, false
	}
	answer := Answer{Proof: proof}
	if ack.Changes != nil {
		if ack.Changes.Digest() != proof.value.Changes {
			v.reject()
			return Answer{}, false
		}
		answer.Changes = &Changes{proof.value.Stamp, *ack.Changes}
	}
	if ack.Layout == nil {
		return answer, true
	}
	layout, ok := Verify(v, ack.Layout)
	if !ok || layout.value.Body != proof.value.Hash {
		return Answer{}, false
	}
	answer.Layout = &layout
	return answer, true
}

// Sign puts a signature on s.
func Sign(key ed25519.PrivateKey, s wire.Signed) {
	copy(wire.SignatureOf(s)[:], ed25519.Sign(key, wire.Statement(s)))
}

// Certify has the root key vouch for another key in a role.
func Certify(root ed25519.PrivateKey, role wire.Role, name string, key ed25519.PublicKey) wire.Certificate {
	c := wire.Certificate{Role: role, Name: name, Key: [32]byte(key)}
	Sign(root, &c)
	return c
}
