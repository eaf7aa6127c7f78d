package aggregator

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// probePatience is how long a process has to show that it still runs, when a
// later one arrives with its key. If it was only slow, it wins when it redials.
const probePatience = time.Second

// earlierProcessRuns tells a second process with a party's key from a restart,
// whose link to the process before it has not yet timed out.
func (s *server) earlierProcessRuns(ctx context.Context, party round.Party, started uint64) bool {
	answer := make(chan bool, 1)
	s.post(ctx, func() {
		holder := *s.slot(party)
		if holder == nil || holder.resume.Started >= started {
			answer <- false
			return
		}
		holder.probed = answer
		holder.Send(&wire.Probe{})
	})
	select {
	case runs := <-answer:
		return runs
	case <-time.After(probePatience):
	case <-ctx.Done():
	}
	return false
}

// endProbe tells a later process, if one waits, whether c's still runs.
func (c *connection) endProbe(runs bool) {
	if c.probed != nil {
		c.probed <- runs
		c.probed = nil
	}
}

// displace ends a link in favour of another with the same key.
func (s *server) displace(earlier, by *connection) {
	why := errors.New("replaced by a newer connection with the same key")
	if earlier.resume.Started > by.resume.Started {
		why = network.ErrTwin
		s.peerLog.refused(s.setup.Name(by.Party), why.Error())
	}
	s.goroutines.Go(func() { earlier.refuse(why) })
}

func (c *connection) refuse(why error) { _ = c.Conn.End(link.Refusal(why)) }

// dialFailed stops a server that has never worked with its peers, since it may
// well be the one set up wrongly. One that has keeps waiting for the right peer.
func (s *server) dialFailed(index int, err error) {
	party := round.Party{Aggregator: true, Index: index}
	if s.failures[party] != err.Error() {
		s.failures[party], s.progress.nextReminder = err.Error(), time.Now()
	}
	switch {
	case !network.Mismatch(err):
		s.log.Debug("cannot connect", "error", err)
	case s.machine.State().Attempt == 0:
		s.failure = setup.Wrong(err)
	default:
		s.peerLog.refused(s.setup.Name(party), err.Error())
	}
}

// linkEnded notes the failure of a connection that never became a link.
func (s *server) linkEnded(party round.Party, why error) {
	if *s.slot(party) == nil {
		s.failures[party] = why.Error()
	}
	if !s.refused(party, why) {
		s.peerLog.event(slog.LevelDebug, "disconnected", s.setup.Name(party), "reason", why)
	}
}

// refused logs why if it is a refusal, and says whether it was.
func (s *server) refused(party round.Party, why error) bool {
	if !errors.Is(why, link.ErrRefused) {
		return false
	}
	s.peerLog.refused(s.setup.Name(party), why.Error())
	return true
}
