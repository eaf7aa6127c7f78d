package round

// The check of the uploads' proofs. The lists carry the seeds of its one
// challenge. Every aggregator sends its answers about a client to that client's
// host, and each host tells all which of its clients failed.

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/proof"
)

// Proofs is what a task that bounds its updates adds to [Params].
type Proofs struct {
	Schemes []*proof.Scheme // by stage
	// Bound is the largest norm of a client's upload to the release that follows so many of its stage.
	Bound func(stage, earlier, client int) uint64
	// MaxUploads is the number of one client's uploads whose shares δ pays for.
	MaxUploads uint64
}

// Work is a computation too long for an event. A driver calls Do for each part,
// in any order and at the same time if it likes, and then [Aggregator.Worked].
// Do touches nothing that an event does.
type Work struct {
	Parts int
	Do    func(part int)

	done func()
}

// Work returns what the driver should be computing, or nil. Any earlier work is no longer needed.
func (a *Aggregator) Work() *Work { return a.attempt.check.work }

// Worked reports that every part of some work is done.
func (a *Aggregator) Worked(work *Work) {
	if work == a.attempt.check.work {
		a.attempt.check.work = nil
		work.done()
		a.advance()
	}
}

// check is an attempt's part in the proofs.
type check struct {
	verifier *proof.Verifier
	work     *Work
	lists    wire.Hash
	hosted   [][]int // the candidates, by host
}

func (a *Aggregator) openCheck() (err error) {
	if proofs, id := a.config.Proofs, a.attempt.id; proofs != nil {
		a.attempt.check.verifier, err = proofs.Schemes[id.Stage].NewVerifier(a.config.proofID(id), a.config.Self)
	}
	return err
}

// receiveProof takes the bound from this ledger, and never from the client.
func (a *Aggregator) receiveProof(client int, upload *wire.Upload) error {
	if a.config.Proofs == nil {
		return nil
	}
	stage := a.attempt.id.Stage
	bound := a.config.Proofs.Bound(stage, a.state.Applied[stage], client)
	return a.attempt.check.verifier.Receive(client, a.config.Host(client), bound, proof.Upload{Seed: upload.Seed, Body: upload.Body})
}

// challengeSeed fixes the uploads, and only then draws the seed.
func (a *Aggregator) challengeSeed() (seed proof.Seed) {
	if a.config.Proofs != nil {
		seed = a.attempt.check.verifier.Close()
	}
	return seed
}

func (a *Aggregator) answerSize() int {
	return a.config.Proofs.Schemes[a.attempt.id.Stage].AnswerSize()
}

func (a *Aggregator) challenge() {
	c, lists := &a.attempt.check, sha256.New()
	seeds := make([]proof.Seed, len(a.peers))
	for index := range a.peers {
		header, body := wire.Encode(a.listFrom(index))
		lists.Write(header)
		lists.Write(body)
		seeds[index] = a.listFrom(index).Seed
	}
	if a.effects.err = c.verifier.Challenge(seeds); a.effects.err != nil {
		return
	}
	c.lists, c.hosted = wire.Hash(lists.Sum(nil)), make([][]int, len(a.peers))
	for _, client := range a.attempt.cohort {
		host := a.config.Host(client)
		c.hosted[host] = append(c.hosted[host], client)
	}
	a.phase, c.work = Answering, a.answering()
}

func (a *Aggregator) answering() *Work {
	c, size := a.attempt.check, a.answerSize()
	bodies := make([][]byte, len(a.peers))
	var slots [][]byte
	for host, clients := range c.hosted {
		bodies[host] = make([]byte, len(clients)*size)
		slots = slices.AppendSeq(slots, slices.Chunk(bodies[host], size))
	}
	clients := slices.Concat(c.hosted...)
	failures := make([]error, len(clients))
	answer := func(i int) { _, failures[i] = c.verifier.AppendAnswer(slots[i][:0], clients[i]) }
	return &Work{Parts: len(clients), Do: answer, done: func() {
		a.effects.err = errors.Join(failures...)
		for host, body := range bodies {
			answers := &wire.Answers{Attempt: a.attempt.id, Lists: c.lists, Body: body}
			if a.send(host, answers); host == a.config.Self {
				a.attempt.heard[host].answers = answers
			}
		}
	}}
}

func (a *Aggregator) hasAnswers(index int) bool { return a.attempt.heard[index].answers != nil }

// judge blames no client for answers to another challenge.
func (a *Aggregator) judge() bool {
	if !a.all(a.hasAnswers) {
		return false
	}
	c, size := a.attempt.check, a.answerSize()
	clients := c.hosted[a.config.Self]
	var bodies [][]byte
	for index, heard := range a.attempt.heard {
		if heard.answers.Lists != c.lists || len(heard.answers.Body) != len(clients)*size {
			a.dispute(index, fmt.Sprintf("its answers in attempt %d follow from other lists than this aggregator got", a.attempt.id.Number))
			return true
		}
		bodies = append(bodies, heard.answers.Body)
	}
	verdicts := &wire.Verdicts{Attempt: a.attempt.id, Body: make([]byte, a.config.Clients)}
	verify := func(i int) {
		answers := make([][]byte, len(bodies))
		for index, body := range bodies {
			answers[index] = body[i*size:][:size]
		}
		// A malformed answer rejects too: its sender could as well have sent a wrong one.
		if c.verifier.Verify(clients[i], answers) == nil {
			verdicts.Body[clients[i]] = wire.Proved
		}
	}
	a.phase, a.attempt.check.work = Judging, &Work{Parts: len(clients), Do: verify, done: func() {
		a.attempt.heard[a.config.Self].verdicts = verdicts
		a.broadcast(verdicts)
	}}
	return true
}

func (a *Aggregator) hasVerdicts(index int) bool { return a.attempt.heard[index].verdicts != nil }

func (a *Aggregator) applyVerdicts() bool {
	if !a.all(a.hasVerdicts) {
		return false
	}
	candidates := a.attempt.cohort
	a.attempt.cohort = nil
	for _, client := range candidates {
		if a.attempt.heard[a.config.Host(client)].verdicts.Body[client] == wire.Proved {
			a.attempt.cohort = append(a.attempt.cohort, client)
		} else {
			a.attempt.rejected = append(a.attempt.rejected, client)
		}
	}
	a.propose()
	return true
}
