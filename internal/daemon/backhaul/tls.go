package backhaul

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"net/url"

	"github.com/meshcache/meshcache/internal/host/keys"
	"github.com/meshcache/meshcache/internal/wire"
	"github.com/meshcache/meshcache/internal/wire/seal"
)

// TLS wants X.509, whose dates no roadside box could check. So each box shows a
// self-signed one that only carries its key and, as a URI, our own certificate.
const uriScheme = "meshcache"

func envelope(box keys.Box) (tls.Certificate, error) {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		URIs:         []*url.URL{{Scheme: uriScheme, Opaque: hex.EncodeToString(box.Certificate.Append(nil))}},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, box.Private.Public(), box.Private)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: box.Private}, err
}

// identify returns who is at the other end. The handshake shows that it holds the key.
func identify(root ed25519.PublicKey, state tls.ConnectionState) (wire.Certificate, error) {
	var none wire.Certificate
	if state.NegotiatedProtocol != wire.BackhaulProtocol {
		return none, fmt.Errorf("the peer does not speak %s", wire.BackhaulProtocol)
	}
	if len(state.PeerCertificates) != 1 || len(state.PeerCertificates[0].URIs) != 1 || state.PeerCertificates[0].URIs[0].Scheme != uriScheme {
		return none, errors.New("the peer is no meshcache box")
	}
	leaf := state.PeerCertificates[0]
	raw, _ := hex.DecodeString(leaf.URIs[0].Opaque) // what is cut short does not parse
	claim, err := wire.ParseCertificate(raw)
	if err != nil {
		return none, fmt.Errorf("the peer's certificate is %w", err)
	}
	verified, genuine := seal.Verify(seal.Verifier{Root: root}, &claim)
	c := verified.Value()
	switch {
	case !genuine:
		return none, errors.New("the peer's keys are from another mesh")
	case !ed25519.PublicKey(c.Key[:]).Equal(leaf.PublicKey):
		return none, errors.New("the peer shows the certificate of another key")
	}
	return c, nil
}

// tlsConfig serves for either end. It admits the peers whose role is wanted.
func (n *Network) tlsConfig(wanted func(wire.Role) bool) *tls.Config {
	return &tls.Config{
		Certificates:           []tls.Certificate{n.certificate},
		MinVersion:             tls.VersionTLS13,
		NextProtos:             []string{wire.BackhaulProtocol},
		GetConfigForClient:     n.inspectHello,
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		InsecureSkipVerify:     true, // VerifyConnection takes the place of host names and dates
		VerifyConnection: func(state tls.ConnectionState) error {
			c, err := identify(n.box.Root, state)
			if err == nil && !wanted(c.Role) {
				err = fmt.Errorf("the peer %q has the wrong role, %v", c.Name, c.Role)
			}
			return err
		},
	}
}
