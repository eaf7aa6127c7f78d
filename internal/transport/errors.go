package transport

import (
	"errors"
	"fmt"

	"github.com/quic-go/quic-go"
)

// Failures that trying again does not cure. Match them with [errors.Is].
var (
	ErrUnknownKey = errors.New("key is not in the task file")
	ErrWrongKey   = errors.New("wrong key")
	ErrVersion    = errors.New("another protocol version")
	ErrFrameSize  = errors.New("wrong frame size")
)

// ErrClosed means that one end closed the connection or the endpoint in good order.
var ErrClosed = errors.New("connection closed")

// A RefusedError is what a peer sees after [Conn.Refuse].
type RefusedError struct {
	Reason string // the peer's own words: quote them when printing
}

func (e *RefusedError) Error() string { return fmt.Sprintf("refused: %q", e.Reason) }

// Why a connection was closed.
const (
	codeDone quic.ApplicationErrorCode = iota
	codeRefused
	codeRedial // see Endpoint.admit
)

// QUIC carries TLS alert n as transport error 0x100+n.
const (
	alertBadCertificate quic.TransportErrorCode = 0x100 + 42
	alertNoProtocol     quic.TransportErrorCode = 0x100 + 120
)

// explain puts QUIC's reasons for a lost connection into a user's terms.
func explain(err error) error {
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok {
		if closed.Remote && closed.ErrorCode == codeRefused {
			return &RefusedError{Reason: closed.ErrorMessage}
		}
		return ErrClosed
	}
	if _, ok := errors.AsType[*quic.StatelessResetError](err); ok {
		return errors.New("connection lost: the peer restarted")
	}
	if _, ok := errors.AsType[*quic.IdleTimeoutError](err); ok {
		return errors.New("no answer: the peer is down, or UDP does not reach it")
	}
	if errors.Is(err, quic.ErrTransportClosed) {
		return ErrClosed
	}
	return err
}
