package aggregator

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/waiting"
)

const (
	// requestFile asks the server of a state folder to finish the task that it names.
	requestFile = "finish.request"
	// waitingFile is what a request becomes when the evaluation has to wait.
	waitingFile = "finish.waiting"
)

func requestText(place *setup.Setup) string { return "coinfold finish 1 " + place.TaskHash() + "\n" }

func holdsRequest(path string, place *setup.Setup) bool {
	text, err := atomicfile.Read(path)
	return err == nil && string(text) == requestText(place)
}

// errWaiting stops a server that [Finish] started and that could not evaluate.
var errWaiting = errors.New("the evaluation waits for other parties")

// Finish ends training for every party at the round that it has reached. An
// evaluation that the task has still takes place.
//
// If a server is running on config.StateDir, Finish asks it and waits. Otherwise
// Finish serves as [Run] does. If an aggregator is away, or too many clients are,
// it returns a Result that is not Finished. The evaluation then waits for them,
// unless a second call on the same folder gives it up.
func Finish(ctx context.Context, config Config) (Result, error) {
	if config.PacketConn != nil {
		defer func() { _ = config.PacketConn.Close() }()
	}
	place, err := placeOf(config)
	if err != nil {
		return Result{}, err
	}
	if err := refuseAfterFailedCheck(config.StateDir); err != nil {
		return Result{}, err
	}
	request := filepath.Join(config.StateDir, requestFile)
	if holdsRequest(filepath.Join(config.StateDir, waitingFile), place) {
		defer func() { _ = os.Remove(request) }() // a second call that is interrupted gives nothing up
	}
	for asked := false; ; asked = true {
		answered := asked && !holdsRequest(request, place)
		now, err := readStanding(config.StateDir, place.Steps)
		if err != nil {
			return Result{}, err
		}
		if err := now.Owner.Check(place.Owner); err != nil {
			return Result{}, setup.Wrong(ledger.Explain(config.StateDir, ledger.AggregatorRole, err))
		}
		if now.Finished && (now.running || asked) || answered && now.Ending {
			result, _, err := resultOf(place, now)
			if result.ModelPath = filepath.Join(config.StateDir, ModelFile); err == nil {
				result.ModelSHA256, _ = setup.Model{Result: result.Study, SHA256: result.ModelSHA256}.StoredAt(result.ModelPath)
			}
			return result, err
		}
		if !asked && !now.Finished {
			if err := atomicfile.Write(request, []byte(requestText(place)), true); err != nil {
				return Result{}, err
			}
		}
		if !now.running {
			return serveToFinish(ctx, config)
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return Result{}, ctx.Err()
		}
	}
}

func serveToFinish(ctx context.Context, config Config) (Result, error) {
	s, err := newServer(config)
	if err != nil {
		return Result{}, err
	}
	s.ending.leaveIfWaiting = true
	result, err := s.run(ctx)
	if errors.Is(err, errWaiting) {
		return *s.ending.soFar, nil
	}
	return result, err
}

// ending is a request to finish, on its way through the server.
type ending struct {
	// limit is when to stop waiting for peers. It is zero while there is no request.
	limit          time.Time
	begun          bool
	dropped        int // attempts, when it began
	leaveIfWaiting bool
	soFar          *Result
}

func (s *server) lookForRequest() {
	if s.ending.limit.IsZero() && s.result == nil && holdsRequest(filepath.Join(s.config.StateDir, requestFile), s.setup) {
		s.log.Info("asked to finish")
		s.ending.limit, s.ending.begun = time.Now().Add(waiting.EndingPatience), false
	}
}

// pursueEnding lets a release in progress complete, and the parties connect for
// the evaluation, but waits for neither for long.
func (s *server) pursueEnding() {
	e, phase := &s.ending, s.machine.Phase()
	switch overdue := time.Now().After(e.limit); {
	case e.limit.IsZero() || phase == round.Finished:
	case !e.begun:
		if overdue || !s.machine.Releasing() {
			e.begun, e.limit, e.dropped = true, time.Now().Add(waiting.EndingPatience), s.progress.dropped
			if !s.machine.State().Ending {
				s.machine.Finish(true)
			}
		}
	case s.machine.Releasing(): // a peer is still collecting, or its link is about to fail
	case s.progress.dropped > e.dropped:
		s.waitOrGiveUp()
	case phase == round.Collecting || phase == round.Drawing:
		e.limit = time.Now().Add(waiting.EndingPatience)
	case overdue:
		s.waitOrGiveUp()
	}
}

// waitOrGiveUp destroys the evaluation only for an operator who has been told that it waits.
func (s *server) waitOrGiveUp() {
	told := filepath.Join(s.config.StateDir, waitingFile)
	if !holdsRequest(filepath.Join(s.config.StateDir, requestFile), s.setup) { // it was withdrawn
		s.ending.limit = time.Time{}
		return
	}
	if holdsRequest(told, s.setup) {
		s.log.Warn("finishing without the evaluation, as asked a second time")
		s.machine.Finish(false)
		return
	}
	s.log.Warn("training is over, and the evaluation waits for every aggregator and min_clients clients; asking again to finish gives it up")
	s.ending.limit = time.Time{}
	if s.ending.soFar, s.failure = s.store.writeModel(); s.failure == nil {
		s.failure = os.Rename(filepath.Join(s.config.StateDir, requestFile), told)
	}
	if s.failure == nil && s.ending.leaveIfWaiting {
		s.failure = errWaiting
	}
}

func (s *server) forgetRequests() {
	for _, name := range []string{requestFile, waitingFile} {
		_ = os.Remove(filepath.Join(s.config.StateDir, name)) // there may be none
	}
}
