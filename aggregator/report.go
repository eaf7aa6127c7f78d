package aggregator

import (
	"log/slog"
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/update/step"
)

const (
	// A long wait is logged after firstReminder, and then at doubling intervals.
	firstReminder   = 2 * time.Second
	longestReminder = time.Minute
	namesLogged     = 10
	errorsLogged    = 3
	roundQueue      = 2
)

// report tells the log, the monitor and OnRound of effects that have been carried out.
func (s *server) report(effects round.Effects) {
	for _, refusal := range effects.Refusals {
		s.peerLog.refused(s.setup.Name(refusal.Party), refusal.Reason)
	}
	if effects.Save {
		s.publishModel()
		s.progress.elapse(round.Revealing)
	}
	var released []published
	for _, outcome := range effects.Outcomes {
		s.logOutcome(outcome)
		switch outcome.Kind {
		case round.Released:
			if s.progress.endRound(); s.trains(outcome) {
				released = append(released, published{outcome, s.progress.last})
			}
		case round.Dropped:
			s.progress.dropped++
		case round.Checked:
			s.noteRejections(outcome)
		}
	}
	if s.result != nil && s.finishedAt.IsZero() {
		s.finishedAt = time.Now()
		s.log.Info("finished", "rounds", s.result.Rounds, "releases_charged", s.result.ReleasesCharged, "epsilon", s.result.Spent.String())
		setup.LogMissing(s.log, s.result.Lost, s.result.Skipped)
	}
	if phase := s.machine.Phase(); phase != s.progress.phase || effects.Save {
		s.progress.enter(phase)
		s.publishStatus()
	}
	for _, release := range released {
		s.rounds <- release // even while stopping: OnRound sees every saved round
	}
}

func (s *server) logOutcome(outcome round.Outcome) {
	stage, rounds := s.setup.Params.Stages[outcome.Stage], s.setup.Rounds(outcome.Applied)
	switch outcome.Kind {
	case round.Released:
		log, spent := s.withLeftOut(), s.setup.Spent(outcome.Charged).String()
		if s.trains(outcome) {
			log.Info("round finished", "round", rounds, "of", stage.Releases, "clients", len(outcome.Cohort), "epsilon", spent)
		} else if stage.Releases > 1 {
			log.Info("release finished", "step", stage.Name, "release", outcome.Applied[outcome.Stage], "of", stage.Releases, "clients", len(outcome.Cohort), "epsilon", spent)
		} else {
			log.Info(stage.Name+" finished", "clients", len(outcome.Cohort), "epsilon", spent)
		}
	case round.Dropped:
		s.withLeftOut().Warn("attempt dropped: too few clients; nothing was charged. If they will not come, amend the task to go on without them",
			"attempt", outcome.Attempt, "clients", len(s.clients)-len(s.machine.Room().LeftOut()), "min_clients", s.setup.Params.MinClients)
	case round.Lost:
		s.log.Error("a charged release cannot be finished, since not every aggregator holds its share; it is lost, and stays charged",
			"attempt", outcome.Attempt, "step", stage.Name)
	case round.Adopted:
		s.log.Warn("this ledger was behind, or apart from the others; took the checkpoint from a peer", "peer", s.setup.Name(outcome.Party), "rounds", rounds)
	case round.Raised:
		s.log.Warn("a peer remembers more releases than this ledger; they are now charged here",
			"peer", s.setup.Name(outcome.Party), "releases_charged", s.setup.Rounds(outcome.Charged))
	case round.CutShort:
		s.log.Info("a peer's ledger has ended the task or a step of it, so this one does too", "peer", s.setup.Name(outcome.Party))
	case round.Starved:
		s.log.Error("fewer than min_clients have budget left, so "+stage.Name+" ends and the rest of it is lost", "rounds", rounds)
	}
}

func (s *server) trains(outcome round.Outcome) bool {
	return s.setup.Steps.Kind(outcome.Stage) == step.Training
}

func (s *server) noteRejections(outcome round.Outcome) {
	for _, client := range outcome.Rejected {
		s.progress.rejected[client]++
		s.peerLog.event(slog.LevelWarn, "rejected an upload: its proof does not show that it is within the task's bound",
			s.setup.Task.Clients[client].Name, "attempt", outcome.Attempt, "rejected_so_far", s.progress.rejected[client])
	}
	if watch := s.progress.watcher; watch != nil {
		watch(s.setup.Steps.Kind(outcome.Stage), s.setup.Rounds(outcome.Applied), outcome.Rejected)
	}
}

func (s *server) withLeftOut() *slog.Logger {
	var absent []round.Party
	var why []string
	for _, absence := range s.machine.Room().LeftOut() {
		absent = append(absent, round.Party{Index: absence.Client})
		if !slices.Contains(why, absence.Reason) {
			why = append(why, absence.Reason)
		}
	}
	if absent == nil {
		return s.log
	}
	return s.log.With("left_out", s.list(absent), "reason", display.Some(why, len(why)))
}

func (s *server) names(parties []round.Party) []string {
	var names []string
	for _, party := range parties {
		names = append(names, s.setup.Name(party))
	}
	return names
}

func (s *server) list(parties []round.Party) string {
	return display.Some(s.names(parties), namesLogged)
}

// show updates the files that other processes read, and logs a long wait.
func (s *server) show() {
	s.updateCopy()
	s.progress.bytesSent = s.local.Endpoint.BytesSent()
	if err := s.store.show(s.publishStatus()); err != nil {
		s.log.Warn("cannot update the status file", "error", err)
	}
	if p := &s.progress; time.Now().After(p.nextReminder) {
		p.reminder = min(2*p.reminder, longestReminder)
		p.nextReminder = time.Now().Add(p.reminder)
		s.logWaiting()
	}
}

func (s *server) logWaiting() {
	waiting := s.waitingFor()
	if waiting == nil {
		return
	}
	attributes := []any{"for", s.list(waiting), "phase", string(phaseNames[s.progress.phase])}
	var failures []string
	for _, party := range waiting {
		if link := s.linkTo(party); link.Error != "" {
			failures = append(failures, setup.Attribute(link.Name, link.Error))
		}
	}
	if failures != nil {
		attributes = append(attributes, "error", display.Some(failures, errorsLogged))
	}
	s.log.Info("waiting", attributes...)
}

// published is a round on its way to OnRound.
type published struct {
	outcome round.Outcome
	times   PhaseTimes
}

func (s *server) startPublisher() {
	s.rounds = make(chan published, roundQueue)
	s.goroutines.Go(func() {
		defer close(s.progress.published)
		for next := range s.rounds {
			if s.config.OnRound != nil {
				s.callOnRound(next.outcome, next.times)
			}
		}
	})
}

func (s *server) callOnRound(outcome round.Outcome, times PhaseTimes) {
	model, err := s.restore(outcome.Checkpoint)
	if err != nil {
		s.log.Error("cannot report a round", "round", outcome.Applied[outcome.Stage], "error", err)
		return
	}
	s.config.OnRound(Round{
		Number:          outcome.Applied[outcome.Stage],
		ReleasesCharged: outcome.Charged[outcome.Stage],
		Release:         outcome.Release,
		Weights:         model.Weights(),
		Spent:           s.setup.Spent(outcome.Charged),
		Cohort:          slices.Clone(outcome.Cohort),
		Times:           times,
	})
}
