package round

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/mpc"
)

// attempt is one try at a release. It lives in memory only.
type attempt struct {
	id      wire.Attempt
	roll    wire.Roll
	uploads []*wire.Upload // by client

	rolls     []wire.Roll // by aggregator, once all lists are in
	heard     []heard     // by aggregator
	check     check
	cohort    []int // until the verdicts, the candidates
	rejected  []int
	spent     int // clients who told every aggregator that their budget is
	agreement wire.Hash
}

// heard is what an aggregator sends before its share. The first of each kind stands.
type heard struct {
	list     *wire.List
	answers  *wire.Answers
	verdicts *wire.Verdicts
	echo     *wire.Echo
}

func (t *attempt) is(id wire.Attempt) bool { return t.id == id && id != wire.Attempt{} }

func keepFirst[M any](slot **M, message *M) {
	if *slot == nil {
		*slot = message
	}
}

// openAttempt needs no message: every aggregator reaches it with the same counts.
func (a *Aggregator) openAttempt() {
	a.effects.Save = true
	stage, open := a.state.Stage(a.config.Params)
	if a.session.ending || !open {
		a.finish()
		return
	}
	if a.effects.err = a.setModel(a.config.Rule.Model(a.state.Checkpoint, stage)); a.effects.err != nil {
		return
	}
	a.orderNoise(stage)
	followsRelease := a.phase == Revealing && a.attempt.id != wire.Attempt{}
	a.phase = Collecting
	a.attempt = attempt{
		id:      a.state.open(a.session.id, stage),
		roll:    wire.NewRoll(a.config.Clients),
		uploads: make([]*wire.Upload, a.config.Clients),
		heard:   make([]heard, len(a.peers)),
	}
	a.effects.err = a.openCheck()
	a.room.Open(a.attempt.id.Number, a.config.Stages[stage].Releases, followsRelease, a.state.Ending)
	a.notifyAll(true)
}

// endAttempt asks for no save: one comes before any client hears of it.
func (a *Aggregator) endAttempt() {
	if a.attempt.id != (wire.Attempt{}) {
		a.state.end()
	}
	a.attempt = attempt{}
}

func (a *Aggregator) finish() {
	a.endAttempt()
	a.phase, a.state.Finished = Finished, true
	a.session.order, a.session.noise = NoiseOrder{}, nil
	a.effects.err = a.setModel(a.config.Rule.Final(a.state.Checkpoint))
	a.broadcast(&wire.Done{})
	a.notifyAll(true)
}

func (a *Aggregator) closeAttempt() bool {
	var closed wire.Roll // of a peer that has stopped waiting
	for index := range a.peers {
		if list := a.listFrom(index); list != nil {
			closed = list.Body
		}
	}
	call, over := a.room.Next(closed, a.HoldsNoise())
	if call {
		a.notifyAll(false)
	} else if over {
		a.phase = Drawing
	}
	return call || over
}

// sendList waits for the noise, so that nobody charges for a release that
// another aggregator is in no position to join.
func (a *Aggregator) sendList() bool {
	noise := a.session.noise
	if noise == nil {
		return false
	}
	list := &wire.List{
		Attempt: a.attempt.id,
		Terms: wire.Terms{
			Charged: a.state.Charged, Checkpoint: a.checkpointHash,
			NoiseStage: noise.stage, NoiseID: noise.id, NoiseScale: noise.scale,
		},
		Doubts: a.state.Doubts,
		Seed:   a.challengeSeed(),
		Body:   a.attempt.roll,
	}
	a.attempt.heard[a.config.Self].list = list
	a.broadcast(list)
	a.phase = Agreeing
	return true
}

// listFrom takes a list from the inbox for good, so that no later one can displace it.
func (a *Aggregator) listFrom(index int) *wire.List {
	heard := &a.attempt.heard[index]
	keepFirst(&heard.list, a.session.inbox[index].list(a.attempt.id.Number))
	return heard.list
}

func (a *Aggregator) hasList(index int) bool { return a.listFrom(index) != nil }

// agree finds the candidates for the cohort. All aggregators that hold the same lists find the same.
func (a *Aggregator) agree() bool {
	if !a.all(a.hasList) {
		return false
	}
	own := a.listFrom(a.config.Self)
	for index := range a.peers {
		list := a.listFrom(index)
		if list.Attempt != own.Attempt || list.Terms != own.Terms {
			a.refuse(Party{true, index}, "it disagrees on the stage, the model, the count of releases or the noise of attempt %d", own.Attempt.Number)
			a.failSession()
			return true
		}
		a.state.Doubts = max(a.state.Doubts, min(list.Doubts, a.config.Budget().Total())) // more would mean no more
		a.attempt.rolls = append(a.attempt.rolls, list.Body)
	}
	if a.attempt.cohort, a.attempt.spent = a.intersect(); a.config.Proofs != nil {
		a.challenge()
	} else {
		a.propose()
	}
	return true
}

func (a *Aggregator) decide() {
	id, cohort := a.attempt.id, a.attempt.cohort
	a.room.Decided(cohort, a.attempt.rolls)
	if a.config.Proofs != nil {
		a.report(Outcome{Kind: Checked, Attempt: id.Number, Stage: id.Stage, Rejected: a.attempt.rejected})
	}
	if len(cohort) >= a.config.MinClients {
		a.charge(cohort, a.attempt.agreement)
	} else {
		a.drop(a.attempt.spent)
	}
}

// drop gives up an attempt, and its stage too if that can never be completed.
func (a *Aggregator) drop(spent int) {
	id := a.attempt.id
	a.report(Outcome{Kind: Dropped, Attempt: id.Number, Stage: id.Stage})
	// A client's word alone ends nothing: the ledgers must account for its count.
	credible := a.state.Charged[id.Stage]+a.state.Doubts >= a.config.Stages[id.Stage].Releases
	if credible && a.config.Clients-spent < a.config.MinClients {
		a.state.Closed = id.Stage + 1
		a.report(Outcome{Kind: Starved, Stage: id.Stage})
	}
	a.openAttempt()
}

// intersect returns the clients whose one upload reached every aggregator, and
// the number who told every aggregator that their budget is spent.
func (a *Aggregator) intersect() (cohort []int, spent int) {
	for client := range a.config.Clients {
		if answer, unanimous := a.attempt.roll.Answer(client), wire.Unanimous(a.attempt.rolls, client); unanimous && answer == wire.Uploaded {
			cohort = append(cohort, client)
		} else if unanimous && answer == wire.Spent {
			spent++
		}
	}
	return cohort, spent
}

// agreement hashes the attempt, the terms and each (client, upload id).
func agreement(list *wire.List, cohort []int) wire.Hash {
	text, _ := wire.Encode(&wire.List{Attempt: list.Attempt, Terms: list.Terms})
	for _, client := range cohort {
		id := list.Body.ID(client)
		text = append(binary.LittleEndian.AppendUint32(text, uint32(client)), id[:]...)
	}
	return sha256.Sum256(text)
}

// charge adds the uploads into the noise vector, which uses both up.
func (a *Aggregator) charge(cohort []int, agreement wire.Hash) {
	sum, bits := a.session.noise.shares, a.config.Stages[a.attempt.id.Stage].WireBits
	for _, client := range cohort {
		if a.effects.err = a.addShare(sum, client); a.effects.err != nil {
			return
		}
	}
	a.session.noise, a.attempt.uploads = nil, nil
	a.attempt.check = check{}
	charge := Charge{Attempt: a.attempt.id.Number, Stage: a.attempt.id.Stage, Agreement: agreement, Cohort: cohort}
	if a.effects.err = a.state.charge(charge, a.attempt.roll, wire.Pack(sum, bits), a.config.Params); a.effects.err != nil {
		return
	}
	a.effects.Save, a.phase = true, Revealing
	a.broadcast(a.storedShare())
}

func (a *Aggregator) addShare(sum []uint64, client int) error {
	switch upload := a.attempt.uploads[client]; {
	case a.config.Proofs != nil:
		return a.attempt.check.verifier.AddTo(sum, client)
	case a.hosts(client):
		wire.AddPacked(sum, upload.Body, a.config.Stages[a.attempt.id.Stage].WireBits)
	default:
		mpc.Seed(upload.Seed).AddTo(sum)
	}
	return nil
}

func (a *Aggregator) storedShare() *wire.Share {
	charge := a.state.Charge
	return &wire.Share{
		Attempt:   wire.Attempt{Session: a.session.id, Number: charge.Attempt, Stage: charge.Stage},
		Agreement: charge.Agreement,
		Body:      a.state.Share,
	}
}

func (a *Aggregator) hasShare(index int) bool {
	share := a.session.inbox[index].share
	return index == a.config.Self || share != nil && share.Attempt.Number == a.state.Charge.Attempt
}

func (a *Aggregator) reveal() bool {
	if !a.all(a.hasShare) {
		return false
	}
	charge := *a.state.Charge
	a.session.inbox[a.config.Self].share = a.storedShare()
	shape := a.config.Stages[charge.Stage]
	sum := make([]uint64, shape.Length)
	for index := range a.peers {
		share := a.session.inbox[index].share
		if share.Agreement != charge.Agreement || share.Attempt.Stage != charge.Stage {
			a.refuse(Party{true, index}, "its share of attempt %d is for another cohort", charge.Attempt)
			a.failSession()
			return true
		}
		wire.AddPacked(sum, share.Body, shape.WireBits)
		a.session.inbox[index].share = nil
	}
	release := wire.Signed(sum, shape.WireBits)
	checkpoint, err := a.config.Rule.Apply(a.state.Checkpoint, charge.Stage, a.state.Applied[charge.Stage], release, charge.Cohort)
	if err != nil {
		a.effects.err = fmt.Errorf("cannot apply the release of attempt %d: %w", charge.Attempt, err)
		return false
	}
	a.setCheckpoint(checkpoint)
	charge.Applied = true
	a.state.Charge = &charge
	a.state.Applied[charge.Stage]++
	a.report(Outcome{Kind: Released, Attempt: charge.Attempt, Stage: charge.Stage, Cohort: charge.Cohort, Release: release, Checkpoint: checkpoint})
	a.openAttempt()
	return true
}
