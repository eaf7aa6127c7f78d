package transport

import (
	"errors"
	"fmt"

	"github.com/quic-go/quic-go"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// Failures that trying again does not cure. Match them with [errors.Is].
var (
	ErrUnknownKey = errors.New("key is not in the task file")
	ErrWrongKey   = errors.New("wrong key")
	ErrVersion    = pinned.ErrVersion
)

// ErrClosed means that one end closed the connection or the endpoint in good order.
var ErrClosed = errors.New("connection closed")

// A Code is the kind of a refusal. Whoever uses the connection gives the codes their meaning.
type Code uint8

// A RefusedError is what a peer sees after [Conn.Refuse].
type RefusedError struct {
	Code   Code
	Reason string // the peer's own words: quote them when printing, and decide nothing by them
}

func (e *RefusedError) Error() string { return fmt.Sprintf("refused: %q", e.Reason) }

// A closeCode says why a connection was closed.
type closeCode uint16

const (
	codeDone      closeCode = iota
	codeRedial              // see Endpoint.admitQUIC
	codeAbandoned           // see Endpoint.watch

	codeRefused closeCode = 1 << 8 // plus a Code
)

// closeError is what an end sees of a connection that was closed on purpose.
func closeError(code closeCode, reason string, remote bool) error {
	switch {
	case code&codeRefused != 0 && remote:
		return &RefusedError{Code: Code(code), Reason: reason}
	case code == codeAbandoned:
		return errAbandoned
	default:
		return ErrClosed
	}
}

var (
	errAbandoned = errors.New("UDP stopped getting through on this route; changing to another")
	errSilent    = errors.New("no answer: the peer is down, or the network to it is cut; check both if it does not return")
	errBroken    = errors.New("connection lost: the peer stopped, or a firewall or proxy cut it")
)

// explain puts QUIC's reasons for a lost connection into a user's terms.
func explain(err error) error {
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok {
		return closeError(closeCode(closed.ErrorCode), closed.ErrorMessage, closed.Remote)
	}
	if _, ok := errors.AsType[*quic.StatelessResetError](err); ok {
		return errors.New("connection lost: the peer restarted")
	}
	if _, ok := errors.AsType[*quic.IdleTimeoutError](err); ok {
		return errSilent
	}
	if errors.Is(err, quic.ErrTransportClosed) {
		return ErrClosed
	}
	return err
}
