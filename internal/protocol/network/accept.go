package network

import (
	"context"
	"sync"
	"time"
)

// A pace lets a burst through, and after that one event in each interval.
type pace struct {
	burst    time.Duration // in intervals
	interval time.Duration
}

// Each connection costs a model, and each message a turn of the aggregator's loop.
var (
	connectionPace = pace{32, 2 * time.Second}
	messagePace    = pace{512, 2 * time.Millisecond}
)

// next books an event against a party's debt, and returns how long it must wait.
func (p pace) next(debt *time.Time) time.Duration {
	now := time.Now()
	if debt.Before(now) {
		*debt = now
	}
	wait := debt.Sub(now) - p.burst*p.interval
	if wait < 2*p.interval { // so that a flood leaves no more debt than this
		*debt = debt.Add(p.interval)
	}
	return wait
}

func pause(ctx context.Context, wait time.Duration, cutShort <-chan struct{}) {
	if wait > 0 {
		select {
		case <-time.After(wait):
		case <-cutShort:
		case <-ctx.Done():
		}
	}
}

// Accept returns the next caller's line.
func (n *Network) Accept(ctx context.Context) (*Line, error) {
	conn, err := n.Endpoint.Accept(ctx)
	if err != nil {
		return nil, err
	}
	return n.newLine(conn, n.callers[string(conn.Peer().Key)]), nil
}

// AcceptAll gives each caller's line a goroutine, and returns when ctx has ended and they have. There it calls greet,
// and then what that returns. A party's newer line ends one that is still in greet, so no key can pile them up.
func (n *Network) AcceptAll(ctx context.Context, greet func(*Line) (serve func())) {
	var greeting sync.Map
	var running sync.WaitGroup
	defer running.Wait()
	debts := make([]time.Time, n.place.Clients)
	for {
		line, err := n.Accept(ctx)
		if err != nil {
			return
		}
		if earlier, found := greeting.Swap(line.Party, line); found {
			earlier.(*Line).Close()
		}
		var wait time.Duration
		if !line.Party.Aggregator {
			wait = connectionPace.next(&debts[line.Party.Index])
		}
		running.Go(func() {
			pause(ctx, wait, line.Done())
			serve := greet(line)
			greeting.CompareAndDelete(line.Party, line)
			serve()
		})
	}
}
