package link

import (
	"context"
	"errors"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// Lanes are the further streams of a link between aggregators, on which they
// draw noise. The end that dialled opens a fresh set for each session.
type Lanes struct {
	link *Link
	// arrived holds the newest unclaimed stream of each lane. It is nil at the end that opens them.
	arrived []chan arrival
}

type arrival struct {
	session wire.Session
	stream  *pinned.Stream
}

// OpenedLanes returns the lanes of the end that dialled.
func OpenedLanes(link *Link) *Lanes { return &Lanes{link: link} }

// AcceptedLanes returns the lanes of the other end, which must also run [Lanes.Serve].
func AcceptedLanes(link *Link, count int) *Lanes {
	lanes := &Lanes{link: link, arrived: make([]chan arrival, count)}
	for index := range lanes.arrived {
		lanes.arrived[index] = make(chan arrival, 1)
	}
	return lanes
}

// Serve accepts streams until the link fails.
func (l *Lanes) Serve(ctx context.Context) error {
	for {
		stream, err := l.link.secure.Stream(ctx, false)
		if err != nil {
			if ctx.Err() != nil || l.link.Conn.Err() != nil {
				return err
			}
			continue // the peer gave the stream up with its session
		}
		message, err := l.link.read(ctx, stream)
		if err != nil {
			stream.Close()
			continue
		}
		lane, ok := message.(*wire.Lane)
		if !ok || lane.Index >= len(l.arrived) {
			return l.link.close(refusal{errors.New("it opened a stream that is not a noise lane")})
		}
		select {
		case stale := <-l.arrived[lane.Index]:
			stale.stream.Close()
		default:
		}
		l.arrived[lane.Index] <- arrival{lane.Session, stream}
	}
}

// Stream returns a session's stream for one lane. The caller closes it. Calls for
// an earlier session must have returned before the peer can learn of a later one.
func (l *Lanes) Stream(ctx context.Context, session wire.Session, index int) (*pinned.Stream, error) {
	if l.arrived == nil {
		return l.open(ctx, &wire.Lane{Session: session, Index: index})
	}
	for {
		select {
		case next := <-l.arrived[index]:
			if next.session == session {
				return next.stream, nil
			}
			next.stream.Close()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (l *Lanes) open(ctx context.Context, lane *wire.Lane) (*pinned.Stream, error) {
	stream, err := l.link.secure.Stream(ctx, true)
	if err == nil {
		err = l.link.write(ctx, stream, lane)
	}
	if err != nil && stream != nil {
		stream.Close()
	}
	return stream, err
}
