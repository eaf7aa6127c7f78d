package transport

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"math/big"
	"net"
	"slices"
	"testing"
)

func TestInvariant1OnlyThePinnedAggregatorIsDialled(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		impostor := listen(t, loopback, settings{Key: strangerKey, Peers: []Peer{clinic}})
		from := dialler(t, kind, settings{Key: clinicKey})
		_, err := from.Dial(t.Context(), impostor.Addr().String(), server)
		wantError(t, err, ErrWrongKey, keyText(stranger.Key))
		wantNoCaller(t, impostor)
	})
}

func TestInvariant1OnlyListedKeysAreAccepted(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		refusals := make(chan error, 10)
		listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, OnRefuse: func(_ net.Addr, why error) { refusals <- why }})
		address := listener.Addr().String()

		_, err := dialler(t, kind, settings{Key: strangerKey}).Dial(t.Context(), address, server)
		wantError(t, err, ErrUnknownKey, server.Name, keyText(stranger.Key))
		wantError(t, <-refusals, ErrUnknownKey, keyText(stranger.Key))

		// The server's own key may look, but is no party to accept.
		if conn, err := dialler(t, kind, settings{Key: serverKey}).Dial(t.Context(), address, server); err == nil {
			wantNoCaller(t, listener)
			<-conn.Done()
		}
		wantNoCaller(t, listener)
	})
}

func TestInvariant1EveryByteOfAPinnedKeyMatters(t *testing.T) {
	flipped := func(peer Peer, at int) Peer {
		peer.Key = slices.Clone(peer.Key)
		peer.Key[at] ^= 1 << (at % 8)
		return peer
	}
	overBoth(t, func(t *testing.T, kind Kind) {
		var nearly []Peer
		listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}})
		from := dialler(t, kind, settings{Key: clinicKey})
		for at := range len(server.Key) {
			_, err := from.Dial(t.Context(), listener.Addr().String(), flipped(server, at))
			wantError(t, err, ErrWrongKey)
			nearly = append(nearly, flipped(clinic, at))
		}
		join(t, from, listener, listener.Addr().String())
		_, err := from.Dial(t.Context(), listen(t, loopback, settings{Key: serverKey, Peers: nearly}).Addr().String(), server)
		wantError(t, err, ErrUnknownKey)
	})
}

func TestInvariant1OnlyItsOwnIdentityOpensASession(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		atClinic, _, _ := connected(t, kind, 0)
		_, err := identityOf(t, clinicKey).Conn(atClinic.conn)
		wantError(t, err, nil, "another party's")
	})
}

func TestAnotherVersionIsNamedAtBothEnds(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		refusals := make(chan error, 10)
		listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, OnRefuse: func(_ net.Addr, why error) { refusals <- why }})
		for _, old := range []string{"coinfold/1", "coinfold/2"} {
			_, err := dialler(t, kind, settings{Key: clinicKey, Protocol: old}).Dial(t.Context(), listener.Addr().String(), server)
			wantError(t, err, ErrVersion, old)
			wantError(t, <-refusals, ErrVersion, old, "coinfold/3")

			oldListener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, Protocol: old})
			_, err = dialler(t, kind, settings{Key: clinicKey}).Dial(t.Context(), oldListener.Addr().String(), server)
			wantError(t, err, ErrVersion, "coinfold/3", "run the same version")
		}
		wantNoCaller(t, listener)
	})
}

// A web server on the port, or a firewall that opens TLS, is refused too. But it
// does not show that the task file is wrong, so the party keeps trying.
func TestInvariant1AnotherKindOfCertificateIsRefused(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	for _, protocol := range []string{Protocol, "h2"} {
		web, err := tls.Listen("tcp", loopback, &tls.Config{
			Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, NextProtos: []string{protocol},
		})
		must(t, err)
		serve(t, web, func(conn net.Conn) { _ = conn.(*tls.Conn).Handshake() })
		_, err = dialler(t, TCP, settings{Key: clinicKey}).Dial(t.Context(), web.Addr().String(), server)
		wantError(t, err, nil, "something other than an aggregator", "inspects TLS")
		if IsMismatch(err) {
			t.Errorf("%v would stop the party", err)
		}
	}
}

func TestAProbeLearnsTheGreetingAndIsNeverAccepted(t *testing.T) {
	overBoth(t, func(t *testing.T, kind Kind) {
		listener := listen(t, loopback, settings{Key: serverKey, Peers: []Peer{clinic}, Greeting: []byte("task")})
		for _, config := range []settings{{Key: clinicKey}, {Key: serverKey}} {
			route, err := listen(t, loopback, config).Probe(t.Context(), listener.Addr().String(), server, kind)
			if err != nil || route.Kind != kind || string(route.Greeting) != "task" || route.RoundTrip <= 0 {
				t.Fatalf("got %+v, %v", route, err)
			}
		}
		wantNoCaller(t, listener)
	})
}
