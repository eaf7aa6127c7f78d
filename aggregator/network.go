package aggregator

import (
	"context"
	"log/slog"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/noise"
)

// A connection is a link with, to an aggregator, its lanes for noise.
type connection struct {
	*link.Link
	lanes   *link.Lanes
	resume  *wire.Resume // from the end that dialled
	dialled bool         // which is this one
	probed  chan<- bool  // see earlierProcessRuns
}

// startNetwork dials the aggregators listed before this one; all others dial in.
func (s *server) startNetwork(ctx context.Context) {
	s.goroutines.Go(func() { s.local.AcceptAll(ctx, func(line *network.Line) func() { return s.admit(ctx, line) }) })
	for index := range s.setup.Self.Index {
		s.goroutines.Go(func() {
			s.local.Redial(ctx, index,
				func(l *link.Link) {
					c := &connection{Link: l, lanes: link.OpenedLanes(l), resume: &wire.Resume{Started: s.started}, dialled: true}
					c.Send(c.resume)
					s.serve(ctx, c)
				},
				func(err error) { s.post(ctx, func() { s.dialFailed(index, err) }) })
		})
	}
}

// admit opens a link on a caller's line, and returns what is to be done next.
func (s *server) admit(ctx context.Context, line *network.Line) func() {
	l, resume, err := s.local.Accepted(ctx, line)
	if err == nil && s.earlierProcessRuns(ctx, l.Party, resume.Started) {
		err = line.End(link.Refusal(network.ErrTwin))
	}
	if err != nil {
		return func() { s.post(ctx, func() { s.linkEnded(line.Party, err) }) }
	}
	c := &connection{Link: l, resume: resume}
	if c.Party.Aggregator {
		c.lanes = link.AcceptedLanes(l, noise.InFlight(len(s.setup.Task.Aggregators)))
		s.goroutines.Go(func() { s.refused(c.Party, c.lanes.Serve(ctx)) })
	}
	return func() { s.serve(ctx, c) }
}

// serve feeds one link's life to the loop, in order.
func (s *server) serve(ctx context.Context, c *connection) {
	s.post(ctx, func() { s.linkUp(c) })
	// Waiting for each message to be handled keeps at most one a link in memory.
	handled := make(chan struct{}, 1)
	err := c.Serve(ctx, func(message wire.Message) {
		s.post(ctx, func() {
			s.receive(c, message)
			handled <- struct{}{}
		})
		select {
		case <-handled:
		case <-ctx.Done():
		}
	})
	s.post(ctx, func() { s.linkDown(c, err) })
}

// slot holds a party's one link. What arrives on an earlier one is dropped.
func (s *server) slot(party round.Party) **connection {
	if party.Aggregator {
		return &s.peers[party.Index]
	}
	return &s.clients[party.Index]
}

func (s *server) linkUp(c *connection) {
	slot := s.slot(c.Party)
	if *slot != nil {
		s.displace(*slot, c)
	}
	*slot = c
	delete(s.failures, c.Party)
	if c.Party.Aggregator {
		s.peerLog.event(slog.LevelInfo, "connected", s.setup.Name(c.Party), "transport", c.Conn.Transport())
		s.machine.PeerUp(c.Party.Index)
	} else {
		s.peerLog.event(slog.LevelDebug, "connected", s.setup.Name(c.Party), "transport", c.Conn.Transport())
		s.machine.ClientUp(c.Party.Index, c.resume)
	}
}

func (s *server) receive(c *connection, message wire.Message) {
	switch _, probe := message.(*wire.Probe); {
	case *s.slot(c.Party) != c:
	case probe && c.dialled:
		c.Send(message)
	case probe:
		c.endProbe(true)
	case c.Party.Aggregator:
		s.machine.FromPeer(c.Party.Index, message)
	default:
		s.machine.FromClient(c.Party.Index, message)
		if _, done := message.(*wire.Done); done {
			s.goroutines.Go(c.Conn.Close) // the client waits for this acknowledgement
		}
	}
}

func (s *server) linkDown(c *connection, why error) {
	c.endProbe(false)
	slot := s.slot(c.Party)
	if *slot != c {
		return
	}
	*slot = nil
	if c.Party.Aggregator {
		s.machine.PeerDown(c.Party.Index)
	} else {
		s.machine.ClientDown(c.Party.Index)
	}
	if twin := s.setup.Twin(why); twin != nil && c.dialled {
		s.failure = twin
	} else if refused := s.refused(c.Party, why); s.result == nil {
		s.failures[c.Party] = why.Error()
		if !refused {
			s.peerLog.event(slog.LevelWarn, "disconnected", s.setup.Name(c.Party), "reason", why)
		}
	}
}
