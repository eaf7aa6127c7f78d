// Package pinned is all of the transport that privacy rests on. It runs TLS 1.3 with pinned Ed25519 keys,
// under QUIC or over TCP, and carries frames on the streams inside.
//
// The rest of the transport holds a [Gate]. With it, it shakes hands on sockets of its own, and can delay, interrupt
// or close what follows, as the network could. It gets no private key, no TLS configuration and no byte of
// a [Stream]: only the [Identity] can turn a handshake into a [Conn].
package pinned

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"net"
	"slices"
)

// ErrVersion means that the two ends share no [Gate.Protocol].
var ErrVersion = errors.New("another protocol version")

// A KeyError is the key that the other end showed and that was not pinned. It is empty if that was no Ed25519 key.
type KeyError ed25519.PublicKey

func (KeyError) Error() string { return "a key that is not pinned" }

// An Identity is a party's key, and the keys that may dial it.
type Identity struct {
	certificate tls.Certificate
	callers     map[string]bool
	gate        Gate
}

// New returns the identity of key. It admits callers, and its own key so that its operator can probe it.
func New(key ed25519.PrivateKey, callers ...ed25519.PublicKey) (*Identity, error) {
	if len(key) != ed25519.PrivateKeySize {
		return nil, errors.New("the private key is not an Ed25519 key; make one with keygen")
	}
	// TLS insists on a certificate. Peers read nothing from it but the key.
	public, template := key.Public().(ed25519.PublicKey), &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, key)
	if err != nil {
		return nil, fmt.Errorf("wrapping the key in a certificate: %w", err)
	}
	i := &Identity{certificate: tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, callers: map[string]bool{string(public): true}}
	for _, caller := range callers {
		i.callers[string(caller)] = true
	}
	i.gate = Gate{Key: public, identity: i}
	i.gate.ResetKey, err = hkdf.Key(sha256.New, key.Seed(), nil, "coinfold stateless reset", sha256.Size)
	return i, err
}

// A Gate shakes hands for an Identity. Its holder sets Protocol and Refused.
type Gate struct {
	Key      ed25519.PublicKey
	ResetKey []byte // for QUIC, so that a restarted party can tell its peers at once that their connections are dead
	Protocol string
	Refused  func(from net.Addr, why error) // hears of each caller that is turned away
	identity *Identity
}

// Gate returns what the rest of the transport may hold.
func (i *Identity) Gate() Gate { return i.gate }

// dialler accepts only the pinned key.
func (g Gate) dialler(pinned ed25519.PublicKey) *tls.Config {
	return g.config(func(key ed25519.PublicKey) error {
		if key == nil || !key.Equal(pinned) {
			return KeyError(key)
		}
		return nil
	})
}

// listener accepts only the callers' keys. If lenient, a dialler of another version finishes the
// handshake with no protocol agreed: over TCP, an alert would not tell it an aggregator from a web server.
func (g Gate) listener(lenient bool) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS13, GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		from, offered := hello.Conn.RemoteAddr(), hello.SupportedProtos
		config := g.config(func(key ed25519.PublicKey) error {
			if !g.identity.callers[string(key)] {
				g.Refused(from, KeyError(key))
				return KeyError(key)
			}
			return nil
		})
		if !slices.Contains(offered, g.Protocol) {
			g.Refused(from, fmt.Errorf("%w: it speaks %.32q, this program %q", ErrVersion, offered[:min(len(offered), 3)], g.Protocol))
			if lenient {
				config.NextProtos = nil
			}
		}
		return config, nil
	}}
}

// config replaces chain verification with check. TLS itself still makes the
// peer prove that it holds the private half of the key that check sees.
func (g Gate) config(check func(ed25519.PublicKey) error) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{g.identity.certificate},
		NextProtos:             []string{g.Protocol},
		ClientAuth:             tls.RequireAnyClientCert,
		InsecureSkipVerify:     true,
		SessionTicketsDisabled: true,
		VerifyConnection:       func(state tls.ConnectionState) error { return check(presentedKey(state)) },
	}
}

// presentedKey is nil unless the peer showed an Ed25519 key.
func presentedKey(state tls.ConnectionState) (key ed25519.PublicKey) {
	if len(state.PeerCertificates) > 0 {
		key, _ = state.PeerCertificates[0].PublicKey.(ed25519.PublicKey)
	}
	return key
}
