package aggregator

// Who owns what. One goroutine, in loop, owns the state machine, the store and
// every field of server below the line. All others (one that accepts, one that
// redials each lower-numbered peer, two or three a link, one that draws noise, those
// that check proofs, one that calls OnRound) reach it only by posting a function
// to events. After each event, flush carries out the effects.

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/coinfold/coinfold/internal/cheat"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/mpc"
)

const (
	eventQueue   = 64
	tickInterval = 250 * time.Millisecond
	// A tick lists every client in the status, so it comes less often with more than these.
	clientsInTick = 2000
	// goodbyeLimit bounds the wait for peers to read this server's last message.
	goodbyeLimit = 2 * time.Second
)

type server struct {
	config     Config
	setup      *setup.Setup
	log        *slog.Logger
	local      setup.Local
	started    uint64 // for [wire.Resume]
	peerLog    peerLog
	carry      func(mpc.Link) mpc.Link // the identity, but in tests
	events     chan func()
	goroutines sync.WaitGroup

	// ----
	machine        *round.Aggregator
	store          *store
	save           func(round.State) error // the store's
	peers, clients []*connection           // nil where there is no link
	failures       map[round.Party]string  // the last, of parties with no link
	noise          *noiseRun
	working        working
	stallLimit     time.Duration
	ending         ending
	timers         [waiting.Timers]*time.Timer
	progress       progress
	rounds         chan published
	result         *Result // once finished
	finishedAt     time.Time
	lingered       bool // for long enough
	failure        error
	caught         *FailedCheck
}

func (s *server) run(caller context.Context) (Result, error) {
	ctx, stop := context.WithCancel(caller)
	s.log.Info("serving", "name", s.setup.Owner.Name, "address", s.local.Endpoint.Addr().String(),
		"rounds", s.store.record.Status.Rounds, "releases_charged", s.store.record.Status.ReleasesCharged)
	s.progress.start()
	s.progress.watcher = cheat.WatcherOf(ctx)
	s.publishModel()
	s.startPublisher()
	s.startNetwork(ctx)

	err := s.loop(ctx)
	s.stopNoise()
	close(s.rounds)
	if s.caught != nil {
		s.tellOfFailedCheck()
		err = errors.Join(setup.Wrong(stoppedBy(s.caught, s.config.StateDir)), err)
	} else if errors.Is(err, errWaiting) {
		err = cmp.Or(s.leave(), err)
	} else if err == nil {
		s.sayGoodbye(ctx)
	}
	stop()
	for _, timer := range s.timers {
		if timer != nil {
			timer.Stop()
		}
	}
	s.goroutines.Wait()
	sent := s.local.Endpoint.BytesSent()
	s.publishStopped()
	if err = errors.Join(err, s.local.Endpoint.Close(), s.store.close()); err != nil {
		return Result{}, err
	}
	s.result.BytesSent = sent
	return *s.result, nil
}

func (s *server) loop(ctx context.Context) error {
	ticker := time.NewTicker(tickInterval * time.Duration(1+len(s.clients)/clientsInTick))
	defer ticker.Stop()
	s.tick()
	for {
		s.pursueEnding()
		if err := s.flush(ctx); err != nil {
			return err
		}
		if s.result != nil && (s.machine.Delivered() || s.lingered) {
			return nil
		}
		var handle func()
		select {
		case handle = <-s.events:
		case vector := <-s.nextNoise():
			handle = func() { s.takeNoise(vector) }
		case <-ticker.C:
			handle = s.tick
		case <-ctx.Done():
			if s.result != nil {
				return nil // only the lingering is cut short
			}
			if err := s.leave(); err != nil {
				return errors.Join(ctx.Err(), err)
			}
			return ctx.Err()
		}
		if s.lookForCheater() {
			return s.leave()
		}
		s.progress.elapse(s.progress.phase)
		handle()
	}
}

// leave drops the open attempt, and the noise in hand.
func (s *server) leave() error {
	s.machine.Stop()
	_, err := s.machine.Flush(s.save)
	return err
}

// post hands an event to the loop, unless the server is stopping.
func (s *server) post(ctx context.Context, event func()) {
	select {
	case s.events <- event:
	case <-ctx.Done():
	}
}

// flush carries out the machine's effects.
func (s *server) flush(ctx context.Context) error {
	if s.failure != nil {
		return s.failure
	}
	effects, err := s.machine.Flush(s.save)
	if err != nil {
		return err
	}
	// Before any peer can hear of a new session, the old one's noise is gone.
	s.orderNoise(ctx)
	s.orderWork(ctx)
	send(s.peers, effects.ToPeers)
	send(s.clients, effects.ToClients)
	for _, timer := range effects.Timers {
		if earlier := s.timers[timer.Kind]; earlier != nil {
			earlier.Stop()
		}
		s.timers[timer.Kind] = time.AfterFunc(timer.After, func() { s.post(ctx, func() { s.machine.Expire(timer) }) })
		if timer.Kind == waiting.Deadline {
			s.progress.deadline = time.Now().Add(timer.After)
		}
	}
	// The model is on disk before anything says that the task is finished.
	if s.machine.Phase() == round.Finished && (s.result == nil || effects.Save) {
		s.result, err = s.store.writeModel()
	}
	if s.report(effects); s.result != nil && effects.Save { // by now the copy of the checkpoint says that it is finished
		s.forgetRequests()
	}
	return err
}

func (s *server) tick() {
	s.lookForRequest()
	s.watchNoise()
	s.lingered = s.result != nil && s.waitedForStragglers()
	s.show()
}

func send(connections []*connection, envelopes []round.Envelope) {
	for _, envelope := range envelopes {
		if to := connections[envelope.To]; to != nil {
			to.Send(envelope.Message)
		}
	}
}

// waitedForStragglers says whether a finished server may leave without them. A
// peer, or a client that is connected, gets a round's deadline more.
func (s *server) waitedForStragglers() bool {
	limit := s.config.Linger
	if slices.ContainsFunc(s.waitingFor(), s.worthWaitingFor) {
		limit += s.setup.Params.Deadline
	}
	return time.Since(s.finishedAt) > limit
}

// A server that was finished when it started has waited for its peers once
// already, and one that was asked to finish may have lost them for good.
func (s *server) worthWaitingFor(party round.Party) bool {
	if !party.Aggregator {
		return s.machine.Room().Responsive(party.Index)
	}
	return s.peers[party.Index] != nil || !s.store.wasFinished && !s.machine.State().Ending
}

func (s *server) sayGoodbye(ctx context.Context) {
	<-s.progress.published
	ctx, cancel := context.WithTimeout(ctx, goodbyeLimit)
	defer cancel()
	var goodbyes sync.WaitGroup
	for _, peer := range s.peers {
		if peer != nil {
			goodbyes.Go(func() { peer.Conn.Shutdown(ctx) })
		}
	}
	goodbyes.Wait()
}
