package round

import (
	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Phase is Finished once the state is, even while helping a peer to recover.
func (a *Aggregator) Phase() Phase {
	if a.state.Finished {
		return Finished
	}
	if a.phase == Collecting && a.room.AwaitsNoise() {
		return Drawing
	}
	return a.phase
}

// Releasing says whether a peer may be charging a release, or waiting for a share.
func (a *Aggregator) Releasing() bool { return a.phase >= Agreeing && a.phase <= Revealing }

// Room has the clients' part in the open attempt, and their conduct.
func (a *Aggregator) Room() *waiting.Room { return a.room }

// Attempt is the open attempt, or zero.
func (a *Aggregator) Attempt() wire.Attempt { return a.attempt.id }

// Delivered says whether every other party is known to have the final model.
func (a *Aggregator) Delivered() bool { return a.delivered == len(a.clients) && a.all(a.isDone) }

func (a *Aggregator) isDone(index int) bool { return index == a.config.Self || a.peers[index].done }

// Awaits says whether a party holds up the phase. Once the task is finished, that
// is everyone not known to have the final model.
func (a *Aggregator) Awaits(party Party) bool {
	index, phase := party.Index, a.Phase()
	if !party.Aggregator {
		return phase == Collecting && !a.room.Answered(index) || phase == Finished && !a.clients[index].done
	}
	linked := func(index int) bool { return a.peers[index].connected }
	has := map[Phase]func(int) bool{
		Connecting: func(index int) bool { return linked(index) && (a.peers[index].epoch != nil || !a.all(linked)) },
		Syncing:    a.hasPosition,
		Fetching:   func(index int) bool { return index != a.session.source },
		Agreeing:   a.hasList,
		Answering:  a.hasAnswers,
		Judging:    a.hasVerdicts,
		Confirming: a.hasEcho,
		Revealing:  a.hasShare,
		Finished:   a.isDone,
	}[phase]
	return index != a.config.Self && has != nil && !has(index)
}
