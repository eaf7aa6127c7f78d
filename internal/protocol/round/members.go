package round

import (
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// member is what an aggregator knows of a client.
type member struct {
	connected  bool
	done       bool
	pending    wire.Attempt // the upload whose fate it wants to know
	uploaded   bool         // over the present link
	unredeemed *wire.Resume
}

func (a *Aggregator) hosts(client int) bool { return a.config.Host(client) == a.config.Self }

// ClientUp reports a new link to a client. It replaces any earlier link.
func (a *Aggregator) ClientUp(client int, resume *wire.Resume) {
	m := &a.clients[client]
	a.unlink(client)
	m.connected, m.pending, m.uploaded = true, resume.Pending, false
	a.room.Linked(client, true)
	// Peers that remember give the exact count, where a receipt may cost a release.
	if m.unredeemed = resume; a.phase != Connecting && a.phase != Syncing && a.redeem(client) {
		a.newEpoch()
	}
	// An upload cut off with the old link is not coming.
	a.answer(client, resume.Pending, wire.Skipped, wire.UploadID{})
	a.notify(client, true)
	a.advance()
}

// ClientDown reports that the link to a client is gone. Its upload, if whole, stands.
func (a *Aggregator) ClientDown(client int) {
	a.unlink(client)
	a.advance()
}

func (a *Aggregator) unlink(client int) {
	a.clients[client].connected = false
	a.room.Linked(client, false)
	a.answer(client, a.attempt.id, wire.Absent, wire.UploadID{}) // an offer goes with its link
}

// FromClient reports a message from a client.
func (a *Aggregator) FromClient(client int, message wire.Message) {
	switch m := message.(type) {
	case *wire.Offer:
		a.answer(client, m.Attempt, wire.Offered, wire.UploadID{})
	case *wire.Upload:
		a.onUpload(client, m)
	case *wire.Skip:
		answer := wire.Skipped
		if m.Spent {
			answer = wire.Spent
		}
		a.answer(client, m.Attempt, answer, wire.UploadID{})
	case *wire.Done:
		if m := &a.clients[client]; a.state.Finished && !m.done {
			m.done = true
			a.delivered++
		}
	default:
		a.refuse(Party{false, client}, "unexpected %s", wire.Name(message))
	}
	a.advance()
}

func (a *Aggregator) onUpload(client int, upload *wire.Upload) {
	party, number := Party{false, client}, upload.Attempt.Number
	if m := &a.clients[client]; !m.uploaded || number > m.pending.Number {
		m.pending, m.uploaded = upload.Attempt, true
		if upload.Attempt != a.attempt.id {
			a.notify(client, false)
		}
	}
	switch {
	case a.phase != Collecting || upload.Attempt != a.attempt.id:
		a.refuse(party, "stale upload: attempt %d is not open", number)
	case a.hosts(client) != (upload.Body != nil):
		a.refuse(party, "wrong length: its vector belongs at aggregator %d and only there", a.config.Host(client))
	case a.attempt.roll.Answer(client).Final():
		a.refuse(party, "repeated upload in attempt %d", number)
	case a.receiveProof(client, upload) != nil:
		a.refuse(party, "wrong length: its vector has no room for a proof")
	default:
		a.answer(client, upload.Attempt, wire.Uploaded, upload.ID)
		a.attempt.uploads[client] = upload
	}
}

// answer records a client's answer to the open attempt, unless it has given a final one.
func (a *Aggregator) answer(client int, attempt wire.Attempt, answer wire.Answer, id wire.UploadID) {
	if a.phase == Collecting && attempt == a.attempt.id && !a.attempt.roll.Answer(client).Final() {
		a.attempt.roll.Set(client, answer, id)
		a.room.Heard(client, answer)
	}
}

func (a *Aggregator) notifyAll(withModel bool) {
	for client := range a.clients {
		a.notify(client, withModel)
	}
}

// notify tells a client of the open attempt or the final model. In both cases
// every earlier attempt is over, so the verdict on its last upload is final.
func (a *Aggregator) notify(client int, withModel bool) {
	member := a.clients[client]
	// A finished ledger's model still changes if its last charge can be opened.
	if final := a.state.Finished && !a.state.unapplied(); !member.connected || a.phase != Collecting && !final {
		return
	}
	a.sequence++
	notice := &wire.Notice{
		Sequence: a.sequence,
		Attempt:  a.attempt.id,
		Finished: a.state.Finished,
		Hold:     !a.state.Finished && a.room.Holding(),
		Applied:  a.state.Applied,
		Model:    a.modelHash,
		Receipt:  a.currentReceipt(),
		Account:  a.state.Accounts[client],
		About:    member.pending,
	}
	if member.pending != a.attempt.id {
		notice.Dropped, notice.Witnessed = a.state.verdict(client, member.pending)
	}
	if withModel && a.hosts(client) {
		notice.Body = a.model
	}
	a.effects.ToClients = append(a.effects.ToClients, Envelope{client, notice})
}
