package network

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/transport"
	"github.com/coinfold/coinfold/internal/transport/pinned"
)

const (
	// A body of at least bulky bytes is several runs of packets.
	bulky = 32 << 10

	// A peer stops reading while it adds up or saves, so writing gets longer.
	writeAllowance = 4
)

// A Line is a [link.Line].
type Line struct {
	*transport.Conn
	// Party is the other end, for logs. A link finds that out for itself.
	Party   round.Party
	network *Network
	beat    *heart
	debt    time.Time // of a client's messages
}

func (n *Network) newLine(conn *transport.Conn, party round.Party) *Line {
	return &Line{Conn: conn, Party: party, network: n, beat: newHeart(n.Patience, !party.Aggregator)}
}

// Transport is "quic" or "tcp".
func (l *Line) Transport() string { return string(l.Kind()) }

// Limit blames the peer for a transfer that fails while the connection stands.
func (l *Line) Limit(ctx context.Context, sending bool) (context.Context, func(error) error) {
	limit := l.network.Patience
	if sending {
		limit *= writeAllowance
	}
	limited, cancel := context.WithTimeout(ctx, limit)
	return limited, func(err error) error {
		switch cancel(); {
		case err == nil || ctx.Err() != nil:
			return err
		case errors.Is(err, context.DeadlineExceeded):
			return link.Refusal(fmt.Errorf("stalled: no progress in %v", limit))
		case errors.Is(err, io.EOF):
			return link.Refusal(errors.New("truncated: it closed its stream"))
		case errors.Is(err, pinned.ErrFrameSize) || errors.Is(err, io.ErrUnexpectedEOF):
			return link.Refusal(err)
		}
		return err
	}
}

// Due is asked anew after each write.
func (l *Line) Due() <-chan time.Time {
	l.beat.wind()
	return l.beat.timer.C
}

// Turn makes a bulky message to a client wait for a few others.
func (l *Line) Turn(ctx context.Context, bytes int) (end func()) {
	turns := l.BulkTurns()
	if turns == nil || bytes < bulky {
		return func() {}
	}
	if end = turns.Take(ctx.Done(), l.beat.timer.C); end == nil {
		l.beat.wind()
	}
	return end
}

// Heard answers a client's heartbeats, and paces its other messages.
func (l *Line) Heard(ctx context.Context, heartbeat bool) {
	if heartbeat {
		l.beat.hear()
	} else if !l.Party.Aggregator {
		pause(ctx, messagePace.next(&l.debt), nil)
	}
}
