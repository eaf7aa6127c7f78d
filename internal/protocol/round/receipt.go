package round

// An aggregator's key outlives its ledger, so it can believe its own receipts,
// and a client cannot burn the budget by making one up.

import (
	"crypto/ed25519"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

func receiptText(task wire.Hash, receipt wire.Receipt) []byte {
	return slices.Concat([]byte("coinfold receipt 3\x00"), task[:], receipt.Signed())
}

func (a *Aggregator) currentReceipt() wire.Receipt {
	open := a.attempt.id
	current := wire.Receipt{Charged: a.state.Charged, Doubts: a.state.Doubts, Session: open.Session, Stage: open.Stage, Signature: a.receipt.Signature}
	if current != a.receipt {
		current.Signature = [64]byte(ed25519.Sign(a.config.Key, receiptText(a.config.Task, current)))
		a.receipt = current
	}
	return a.receipt
}

func (a *Aggregator) signedHere(receipt wire.Receipt) bool {
	signed := func(text []byte) bool {
		return text != nil && ed25519.Verify(a.config.Key.Public().(ed25519.PublicKey), text, receipt.Signature[:])
	}
	signedFor := func(task wire.Hash) bool {
		return signed(receiptText(task, receipt)) || a.config.OldReceipt != nil && signed(a.config.OldReceipt(task, receipt))
	}
	return signedFor(a.config.Task) || slices.ContainsFunc(a.config.Earlier, signedFor)
}

// redeem brings a ledger that has lost something up to a client's receipt.
// It says whether the counts rose. Showing the same receipt again changes nothing.
func (a *Aggregator) redeem(index int) (raised bool) {
	client, resume := Party{false, index}, a.clients[index].unredeemed
	if a.clients[index].unredeemed = nil; resume == nil {
		return false
	}
	receipt := resume.Receipt
	doubts := receipt.Doubts
	if receipt.Session != (wire.Session{}) && !a.state.remembers(receipt.Session) {
		doubts++ // so this ledger has no verdict on the client's last upload
	}
	behind := !a.state.Charged.Covers(receipt.Charged)
	if !behind && doubts <= a.state.Doubts {
		return false
	}
	if !a.signedHere(receipt) {
		a.refuse(client, "its receipt for %d releases was not signed here", receipt.Charged.Total())
		return false
	}
	a.state.Doubts = max(a.state.Doubts, doubts)
	if behind {
		a.raise(client, a.mostCharged(resume))
	}
	return behind
}

func (a *Aggregator) redeemAll() (raised bool) {
	for client := range a.clients {
		raised = a.redeem(client) || raised
	}
	return raised
}

// mostCharged is what a ledger that has lost its count must assume. A receipt
// predates the upload that followed it, and that upload may have been released.
func (a *Aggregator) mostCharged(resume *wire.Resume) wire.Counts {
	charged, stage := resume.Receipt.Charged, resume.Receipt.Stage
	if resume.Pending != (wire.Attempt{}) && a.config.Params.allows(charged, stage) {
		charged[stage]++
	}
	return charged
}
