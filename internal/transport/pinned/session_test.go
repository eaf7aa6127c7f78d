package pinned

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"io"
	"net"
	"testing"

	"github.com/hashicorp/yamux"
)

func identity(t *testing.T, seed byte, callers ...ed25519.PublicKey) *Identity {
	i, err := New(ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize)), callers...)
	must(t, err)
	i.gate.Protocol, i.gate.Refused = "test", func(net.Addr, error) {}
	return i
}

// shake returns both ends of a handshake over loopback, and the errors of both.
func shake(t *testing.T, from, to *Identity) (dialled, accepted *TCP, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	out, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	in, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { _, _, _ = listener.Close(), out.Close(), in.Close() })
	dialling := make(chan error)
	go func() {
		var err error
		dialled, err = from.gate.DialTCP(t.Context(), out, "", to.gate.Key)
		dialling <- err
	}()
	accepted, err = to.gate.AcceptTCP(t.Context(), in)
	err = errors.Join(err, <-dialling)
	return dialled, accepted, err
}

func TestInvariant1ACertificateIsOfNoUseWithoutItsKey(t *testing.T) {
	for borrower := range 2 {
		caller := identity(t, 1)
		ends := []*Identity{caller, identity(t, 2, caller.gate.Key)}
		_, _, err := shake(t, ends[0], ends[1])
		must(t, err)
		ends[borrower].certificate.PrivateKey = identity(t, 3).certificate.PrivateKey
		if _, _, err := shake(t, ends[0], ends[1]); err == nil {
			t.Errorf("end %d passed with another's certificate", borrower)
		}
	}
}

// bare tends streams without ever waiting, and hides every failure that it can.
type bare struct {
	session  *Session
	controls *Controls
}

func (b bare) Session() *Session { return b.session }
func (bare) Room() (int, error)  { return 3, nil }
func (bare) Close()              {}

func (b bare) Tend(_ context.Context, _ bool, next func() (Controls, error)) (_ Tender, err error) {
	*b.controls, err = next()
	return b, err
}

func (bare) Watch(context.Context, bool) (func(error) error, error) {
	return func(error) error { return nil }, nil
}

func TestInvariant1ASessionsHolderCannotReachItsStreams(t *testing.T) {
	caller := identity(t, 1)
	identities := []*Identity{caller, identity(t, 2, caller.gate.Key)}
	dialled, accepted, err := shake(t, identities[0], identities[1])
	must(t, err)
	config := yamux.DefaultConfig()
	config.LogOutput = io.Discard
	if _, err := dialled.Multiplex(t.Context(), config); !errors.Is(err, errOutOfTurn) {
		t.Errorf("multiplexing before the welcome gave %v", err)
	}
	must(t, errors.Join(dialled.Say(nil), accepted.Say(nil)))
	var streams [2]*Stream
	var controls Controls
	for _, end := range []*TCP{dialled, accepted} {
		_, err := end.Hear(0)
		must(t, err)
	}
	for i, end := range []*TCP{dialled, accepted} {
		first, err := end.Multiplex(t.Context(), config)
		must(t, err)
		if _, open := first.(interface{ Session() *yamux.Session }); open {
			t.Error("the holder's stream leads to the others")
		}
		_, heard := end.Hear(0)
		_, again := end.Multiplex(t.Context(), config)
		for _, err := range []error{end.Say(nil), heard, again} {
			if !errors.Is(err, errOutOfTurn) {
				t.Errorf("going under the streams gave %v", err)
			}
		}
		conn, err := identities[i].Conn(bare{end.Session, &controls})
		must(t, err)
		streams[i], err = conn.Stream(t.Context(), i == 0)
		must(t, err)
	}
	must(t, streams[0].Send(t.Context(), []byte("in pieces")))
	if frame, err := streams[1].ReceiveFrame(t.Context(), 9); string(frame) != "in pieces" {
		t.Errorf("got %q, %v", frame, err)
	}
	must(t, errors.Join(streams[1].Send(t.Context(), []byte{1}), streams[0].Send(t.Context(), nil)))
	if err := streams[0].Receive(t.Context(), nil); !errors.Is(err, ErrFrameSize) {
		t.Errorf("a wrong frame gave %v", err)
	}
	must(t, dialled.Close())
	_ = controls.Discard()
	if err := streams[1].Receive(t.Context(), nil); !errors.Is(err, ErrMidFrame) {
		t.Errorf("receiving after bytes were discarded gave %v", err)
	}
}
