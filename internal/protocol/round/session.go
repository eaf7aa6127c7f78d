package round

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// retryPause keeps a failure that repeats from spinning.
const retryPause = time.Second

// session is everything that is discarded when any link between aggregators
// breaks, the noise above all.
type session struct {
	id     wire.Session
	inbox  []inbox        // by aggregator; nil outside a session
	source int            // the aggregator whose checkpoint all take
	best   *wire.Position // and its position
	ending bool           // some ledger says that the task is over
	order  NoiseOrder
	noise  *noiseVector
	drawn  int // vectors received
}

// inbox holds a peer's messages until their phase. A peer cannot leave an
// attempt without this aggregator's list, so it is at most one attempt ahead.
type inbox struct {
	checkpoint []byte
	lists      [2]*wire.List // by the parity of the attempt
	share      *wire.Share
}

func (b *inbox) keepList(list *wire.List) {
	if slot := &b.lists[list.Attempt.Number%2]; *slot == nil || (*slot).Attempt.Number < list.Attempt.Number {
		*slot = list
	}
}

func (b *inbox) list(attempt uint64) *wire.List {
	if list := b.lists[attempt%2]; list != nil && list.Attempt.Number == attempt {
		return list
	}
	return nil
}

func (b *inbox) keepShare(share *wire.Share) {
	if b.share == nil || b.share.Attempt.Number < share.Attempt.Number {
		b.share = share
	}
}

func (a *Aggregator) inSession(id wire.Session) bool {
	return a.phase != Connecting && a.session.id == id
}

func (a *Aggregator) leaveSession() {
	a.endAttempt()
	a.phase, a.session = Connecting, session{}
}

// failSession leaves the session now and asks for another after a pause, unless
// a peer does so first.
func (a *Aggregator) failSession() {
	id := a.session.id
	a.leaveSession()
	a.session.id = id
	a.effects.Timers = append(a.effects.Timers, Timer{waiting.Retry, retryPause, wire.Attempt{Session: id}})
}

// newEpoch starts a new session everywhere. Receiving an epoch never causes
// one, so the aggregators settle as soon as their links do.
func (a *Aggregator) newEpoch() {
	a.leaveSession()
	if slices.ContainsFunc(a.peers, func(p peer) bool { return !p.connected }) {
		return
	}
	self := &a.peers[a.config.Self]
	self.epoch = &wire.Epoch{Boot: a.config.Boot, Count: self.epoch.Count + 1}
	a.broadcast(self.epoch)
	a.enterSession()
}

func (a *Aggregator) onEpoch(index int, epoch *wire.Epoch) {
	if known := a.peers[index].epoch; known == nil || known.Count < epoch.Count {
		a.peers[index].epoch = epoch
		a.leaveSession()
		a.enterSession()
	}
}

// enterSession sends this ledger's position. The ledger then stands still until
// every position is in, so all aggregators reconcile the same facts.
func (a *Aggregator) enterSession() {
	name := sha256.New()
	for _, peer := range a.peers {
		if peer.epoch == nil {
			return
		}
		header, _ := wire.Encode(peer.epoch)
		name.Write(header)
	}
	a.phase = Syncing
	a.session = session{id: wire.Session(name.Sum(nil)), inbox: make([]inbox, len(a.peers))}
	a.sequence++
	position := &wire.Position{
		Sequence:   a.sequence,
		Session:    a.session.id,
		Attempt:    a.state.Attempt,
		Ended:      a.state.sawLastEnd(),
		Charged:    a.state.Charged,
		Applied:    a.state.Applied,
		Closed:     a.state.Closed,
		Checkpoint: a.checkpointHash,
		Unapplied:  a.state.unapplied(),
		Ending:     a.state.Ending,
		Finished:   a.state.Finished,
	}
	if a.state.Charge != nil {
		position.Agreement = a.state.Charge.Agreement
	}
	a.peers[a.config.Self].position = position
	a.broadcast(position)
}

func (a *Aggregator) onPosition(index int, position *wire.Position) {
	if budget := a.config.Budget(); !budget.Covers(position.Charged) || !position.Charged.Covers(position.Applied) || position.Closed > len(a.config.Stages) {
		a.refuse(Party{true, index}, "its ledger claims %d releases applied and %d charged, in a task of %d",
			position.Applied.Total(), position.Charged.Total(), budget.Total())
		return
	}
	if known := a.peers[index].position; known == nil || known.Sequence < position.Sequence {
		a.peers[index].position = position
	}
}

func (a *Aggregator) hasPosition(index int) bool {
	position := a.peers[index].position
	return position != nil && position.Session == a.session.id
}

// reconcile takes the highest count of every ledger, and then brings all to one
// model: from the stored shares if everyone has the same charge, and otherwise
// from the aggregator whose position outranks the rest.
func (a *Aggregator) reconcile() bool {
	if !a.all(a.hasPosition) {
		return false
	}
	own := a.peers[a.config.Self].position
	sameCharge, unapplied := a.state.Charge != nil, false
	for index, peer := range a.peers {
		position := peer.position
		sameCharge = sameCharge && position.Agreement == own.Agreement
		unapplied = unapplied || position.Unapplied
		if position.Finished && !own.Finished || position.Ending && !own.Ending || position.Closed > own.Closed {
			a.report(Outcome{Kind: CutShort, Party: Party{true, index}})
		}
		a.session.ending = a.session.ending || position.Finished
		a.state.Closed = max(a.state.Closed, position.Closed)
		a.state.Ending = a.state.Ending || position.Ending
		a.raise(Party{true, index}, position.Charged)
		if a.session.best == nil || a.outranks(position, a.session.best) {
			a.session.source, a.session.best = index, position
		}
	}
	if a.state.Ending { // whatever the peer that says so has closed
		a.state.Closed = max(a.state.Closed, a.config.beforeHoldout())
	}
	if !a.joinLastAttempt() {
		return true
	}
	if a.mayLeaveUploadsCounted() {
		a.state.Doubts++
	}
	switch {
	case a.redeemAll():
		a.newEpoch()
	case sameCharge && unapplied:
		a.resendShare()
	default:
		a.catchUp()
	}
	return true
}

// mayLeaveUploadsCounted says whether these ledgers might fail to confirm to a
// client that its last upload was dropped: see [Client.settle].
func (a *Aggregator) mayLeaveUploadsCounted() bool {
	inStep := a.all(func(index int) bool { return a.peers[index].position.Attempt == a.state.Attempt })
	return !inStep || !a.witnessed(func(p *wire.Position) bool { return p.Ended })
}

func (a *Aggregator) raise(witness Party, charged wire.Counts) {
	if !a.state.Charged.Covers(charged) {
		a.state.raise(charged)
		a.effects.Save = true
		a.report(Outcome{Kind: Raised, Party: witness})
	}
}

func (a *Aggregator) resendShare() {
	for index, peer := range a.peers {
		if peer.position.Unapplied {
			a.send(index, a.storedShare())
		}
	}
	if a.state.unapplied() {
		a.phase = Revealing
	} else {
		a.openAttempt()
	}
}

func (a *Aggregator) catchUp() {
	best := a.session.best
	if a.session.source == a.config.Self {
		for index, peer := range a.peers {
			if peer.position.Checkpoint != best.Checkpoint {
				a.send(index, &wire.Checkpoint{Session: a.session.id, Body: a.state.Checkpoint})
			}
		}
	}
	if best.Checkpoint != a.checkpointHash {
		a.phase = Fetching
		return
	}
	if a.state.unapplied() {
		a.report(Outcome{Kind: Lost, Attempt: a.state.Charge.Attempt, Stage: a.state.Charge.Stage})
		a.state.Charge, a.state.Share = nil, nil
	}
	a.state.Applied = best.Applied // a liar may have given one checkpoint two counts
	a.openAttempt()
}

func (a *Aggregator) adopt() bool {
	source := Party{true, a.session.source}
	checkpoint, best := a.session.inbox[source.Index].checkpoint, a.session.best
	if checkpoint == nil {
		return false
	}
	a.session.inbox[source.Index].checkpoint = nil
	if _, err := a.config.Rule.Final(checkpoint); err != nil || sha256.Sum256(checkpoint) != best.Checkpoint {
		a.refuse(source, "its checkpoint is not the one it announced")
		a.failSession()
		return true
	}
	a.setCheckpoint(checkpoint)
	a.state.Applied, a.state.Charge, a.state.Share = best.Applied, nil, nil
	a.report(Outcome{Kind: Adopted, Party: source})
	a.openAttempt()
	return true
}

// all says whether every aggregator satisfies has.
func (a *Aggregator) all(has func(index int) bool) bool {
	for index := range a.peers {
		if !has(index) {
			return false
		}
	}
	return true
}
