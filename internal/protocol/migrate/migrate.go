// Package migrate carries what earlier versions stored and signed into today's
// protocol, so that the state machines need know nothing of them.
//
// Version 1 had only training. Version 2 counted by the fixed numbers of three
// steps, where version 3 counts by a stage's place in its task.
package migrate

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
)

// A Task says where the steps are among a task's stages.
type Task struct{ step.Places }

// Counts takes counts that were stored by step.
func (t Task) Counts(old wire.Counts) wire.Counts {
	return t.Stages(wire.Counts{}, step.Counts(old[:step.Kinds]))
}

// stage is 0 for a step that the task lacks, as what was stored for no step at all names training.
func (t Task) stage(kind int) int { return max(t.Places[min(max(kind, 0), step.Kinds-1)], 0) }

func (t Task) attempt(attempt *wire.Attempt) {
	if *attempt != (wire.Attempt{}) {
		attempt.Stage = t.stage(attempt.Stage)
	}
}

// Aggregator reads a state of an earlier version, and the blobs that go with it.
func (t Task) Aggregator(version int, stored, checkpoint, accounts []byte) (round.State, error) {
	var old struct {
		round.State
		Bare bool
	}
	var err error
	if version == 1 {
		old.State, err = aggregatorOfVersion1(stored)
	} else if err = json.Unmarshal(stored, &old); err == nil {
		old.Accounts, err = accountsOfVersion2(accounts)
	}
	s := old.State
	s.Charged, s.Applied, s.Checkpoint = t.Counts(s.Charged), t.Counts(s.Applied), Mark(checkpoint, old.Bare || version == 1)
	s.Closed = 0
	for _, kind := range step.Order[:min(max(old.Closed, 0), step.Kinds)] {
		s.Closed = max(s.Closed, t.Places[kind]+1)
	}
	for i := range s.Opened {
		t.attempt(&s.Opened[i].Attempt)
	}
	for i := range s.Accounts {
		s.Accounts[i].Releases = t.Counts(s.Accounts[i].Releases)
	}
	if s.Charge != nil {
		s.Charge.Stage = t.stage(s.Charge.Stage)
	}
	return s, err
}

// aggregatorOfVersion1 puts every charge down to every client, for it kept no accounts.
func aggregatorOfVersion1(stored []byte) (round.State, error) {
	var old struct {
		round.State
		Charged, Rounds int
		Included        []uint64
	}
	err := json.Unmarshal(stored, &old)
	s := old.State
	s.Charged[step.Training], s.Applied[step.Training], s.Doubts = old.Charged, old.Rounds, len(s.Opened)
	for _, included := range old.Included {
		s.Accounts = append(s.Accounts, wire.Account{Included: included, Releases: s.Charged})
	}
	return s, err
}

func accountsOfVersion2(stored []byte) (accounts []wire.Account, err error) {
	var old struct {
		Included uint64
		ID       wire.UploadID
		Releases [step.Kinds]int32
	}
	for entry := range slices.Chunk(stored, binary.Size(old)) {
		_, short := binary.Decode(entry, binary.LittleEndian, &old)
		account := wire.Account{Included: old.Included, ID: old.ID}
		for kind, releases := range old.Releases {
			account.Releases[kind] = int(releases)
		}
		accounts, err = append(accounts, account), errors.Join(err, short)
	}
	return accounts, err
}

// Excused is the number of rounds that a client is known to have missed, though
// the ledgers of version 1 put them down to it.
type Excused int

// Notice takes those rounds off the account in a notice.
func (e Excused) Notice(message wire.Message) wire.Message {
	if notice, ok := message.(*wire.Notice); ok && e > 0 {
		corrected := *notice
		corrected.Account.Releases[0] -= int(e) // a task of version 1 has one stage
		return &corrected
	}
	return message
}

type oldClient struct {
	round.ClientState
	Excused Excused
	Bare    bool
	Rounds  int
}

// Client reads a state of an earlier version, and its final model if it has one.
func (t Task) Client(version int, stored, model []byte) (round.ClientState, Excused, error) {
	var old oldClient
	var err error
	if version == 1 {
		old, err = clientOfVersion1(stored)
	} else {
		err = json.Unmarshal(stored, &old)
	}
	s := old.ClientState
	if s.Finished { // it kept no count of the other steps, so none is called lost; the report goes by the model
		s.Applied, s.Model = wire.Counts{step.Training: old.Rounds, step.Statistics: 1, step.Evaluation: 1}, Mark(model, old.Bare)
	}
	s.Counted, s.Applied = t.Counts(s.Counted), t.Counts(s.Applied)
	t.attempt(&s.Last)
	for i := range s.Receipts {
		if r := &s.Receipts[i]; r.Session != (wire.Session{}) {
			r.Stage = t.stage(r.Stage)
		}
		s.Receipts[i].Charged = t.Counts(s.Receipts[i].Charged)
	}
	return s, old.Excused, err
}

func clientOfVersion1(stored []byte) (oldClient, error) {
	var old struct {
		oldClient
		Counted  int
		Receipts []struct {
			Charged   int
			Signature [64]byte
		}
	}
	err := json.Unmarshal(stored, &old)
	c, settled := old.oldClient, old.Counted
	if c.Counted[step.Training], c.Bare = old.Counted, true; old.Pending {
		settled--
	}
	for _, receipt := range old.Receipts {
		c.Receipts = append(c.Receipts, wire.Receipt{Charged: wire.Counts{step.Training: receipt.Charged}, Signature: receipt.Signature})
		c.Excused = max(c.Excused, Excused(receipt.Charged-settled))
	}
	return c, err
}

// Receipt returns what versions 1 and 2 signed, or nil for a receipt that says more than they could.
func (t Task) Receipt(task wire.Hash, r wire.Receipt) []byte {
	charged, kind := t.Steps(r.Charged), t.Kind(r.Stage)
	if r.Session == (wire.Session{}) && r.Stage == 0 {
		kind = step.Training
	} else if r.Session == (wire.Session{}) {
		return nil
	}
	if !kind.Valid() || t.Stages(wire.Counts{}, charged) != r.Charged {
		return nil
	}
	number := binary.LittleEndian.AppendUint64
	text := number(append([]byte("coinfold receipt 1\x00"), task[:]...), uint64(charged[step.Training]))
	later := []int{charged[step.Statistics], charged[step.Evaluation], r.Doubts, int(kind)}
	if slices.Max(later) == 0 && r.Session == (wire.Session{}) {
		return text
	}
	for _, value := range later {
		text = number(text, uint64(value))
	}
	return append(text, r.Session[:]...)
}
