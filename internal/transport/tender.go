package transport

import (
	"context"
	"time"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// A pipe is the controls of one stream.
type pipe interface {
	// begin precedes each frame.
	begin(sending bool) error
	room() (int, error)
	// While an interruption is on, a call in that direction fails rather than wait.
	interrupt(sending, on bool)
	// After cancelWrite, every write fails.
	cancelWrite()
	blame(error) error
	close()
}

// deadline turns an interruption into what a socket understands.
func deadline(interrupted bool) time.Time {
	if interrupted {
		return time.Now()
	}
	return time.Time{}
}

// Tend is for package pinned. Either end may open streams: 256 at a time between aggregators and 8 with a client.
func (c *Conn) Tend(ctx context.Context, opening bool, next func() (pinned.Controls, error)) (pinned.Tender, error) {
	p, err := c.carrier.newPipe(ctx, opening, next)
	if err != nil {
		return nil, c.failure(ctx, err)
	}
	return tender{p, c}, nil
}

type tender struct {
	pipe pipe
	conn *Conn
}

func (t tender) Room() (int, error) { return t.pipe.room() }

func (t tender) Close() { t.pipe.close() }

func (t tender) Watch(ctx context.Context, sending bool) (end func(error) error, err error) {
	if err = ctx.Err(); err == nil {
		err = t.pipe.begin(sending)
	}
	if err != nil {
		return nil, t.failed(ctx, sending, err)
	}
	woken := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		t.pipe.interrupt(sending, true)
		close(woken)
	})
	return func(err error) error {
		if !stop() {
			<-woken
			t.pipe.interrupt(sending, false)
		}
		if err != nil {
			return t.failed(ctx, sending, err)
		}
		return nil
	}, nil
}

func (t tender) failed(ctx context.Context, sending bool, err error) error {
	if sending {
		t.pipe.cancelWrite()
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return t.conn.failure(ctx, t.pipe.blame(err))
}
