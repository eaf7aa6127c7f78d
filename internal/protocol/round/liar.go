package round

// What changes when an aggregator may lie. A release needs every honest share, so
// a liar can stop the task, spoil the model or waste budget, and never stretch it.
// docs/protocol.md goes through the messages.

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// longestLead is how far past the others one session follows a ledger's attempt
// number, so that no liar runs the numbers out.
const longestLead = 1 << 12

// witnesses is the least number of aggregators that has an honest one.
func (p Params) witnesses() int { return p.Liars + 1 }

func count[T any](all []T, has func(T) bool) (found int) {
	for _, one := range all {
		if has(one) {
			found++
		}
	}
	return found
}

// witnessed says whether some honest aggregator's position must make a claim.
func (a *Aggregator) witnessed(claims func(*wire.Position) bool) bool {
	return count(a.peers, func(p peer) bool { return claims(p.position) }) >= a.config.witnesses()
}

// joinLastAttempt takes the highest attempt number in the positions. If that is too
// far ahead it goes part of the way, and leaves the rest to later sessions.
func (a *Aggregator) joinLastAttempt() (joined bool) {
	var numbers []uint64
	for _, peer := range a.peers {
		numbers = append(numbers, peer.position.Attempt)
	}
	sorted := slices.Sorted(slices.Values(numbers))
	highest, limit := sorted[len(sorted)-1], sorted[len(sorted)-a.config.witnesses()]+longestLead
	if a.state.Attempt = max(a.state.Attempt, min(highest, limit)); a.state.Attempt < highest {
		a.refuse(Party{true, slices.Index(numbers, highest)}, "its ledger claims attempt %d, far past the others", highest)
		a.effects.Save = true
		a.failSession()
	}
	return a.state.Attempt == highest
}

// outranks prefers the checkpoint with more releases, but not on the word of one
// aggregator that may lie against two that have a trained one in common.
func (a *Aggregator) outranks(position, other *wire.Position) bool {
	seconded := func(p *wire.Position) bool {
		return p.Applied.Total() > 0 && a.witnessed(func(q *wire.Position) bool { return q.Applied == p.Applied && q.Checkpoint == p.Checkpoint })
	}
	if seconded(position) != seconded(other) {
		return seconded(position)
	}
	return position.Applied.Total() > other.Applied.Total()
}

// propose acts on the cohort at once, unless a liar may have given a peer other
// lists or verdicts. Then all first echo what they have concluded.
func (a *Aggregator) propose() {
	a.attempt.agreement = agreement(a.listFrom(a.config.Self), a.attempt.cohort)
	if a.config.Liars == 0 {
		a.decide()
		return
	}
	echo := &wire.Echo{Attempt: a.attempt.id, Agreement: a.attempt.agreement}
	a.phase, a.attempt.heard[a.config.Self].echo = Confirming, echo
	a.broadcast(echo)
}

func (a *Aggregator) hasEcho(index int) bool { return a.attempt.heard[index].echo != nil }

func (a *Aggregator) confirm() bool {
	if !a.all(a.hasEcho) {
		return false
	}
	for index, heard := range a.attempt.heard {
		if heard.echo.Agreement != a.attempt.agreement {
			a.dispute(index, fmt.Sprintf("it has another cohort for attempt %d", a.attempt.id.Number))
			return true
		}
	}
	a.decide()
	return true
}

// dispute ends the session over a message that the sender may have got wrong, or been misled into.
func (a *Aggregator) dispute(index int, reason string) {
	a.refuse(Party{true, index}, "%s; either it is at fault, or another aggregator told us different things", reason)
	a.failSession()
}
