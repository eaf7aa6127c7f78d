package round

import (
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// settle resolves the last upload once every aggregator has given its verdict.
// The result reaches the disk with the next upload.
func (c *Client) settle() bool {
	if !c.state.Pending {
		return true
	}
	if slices.ContainsFunc(c.notices, func(n *wire.Notice) bool { return n.About != c.state.Last }) {
		return false
	}
	// A release needs every aggregator's share, so one honest witness is enough.
	allDropped := !slices.ContainsFunc(c.notices, func(n *wire.Notice) bool { return !n.Dropped })
	if allDropped && count(c.notices, func(n *wire.Notice) bool { return n.Witnessed }) >= c.params.witnesses() {
		c.state.Counted[c.state.Last.Stage]--
	}
	c.state.Pending = false
	return true
}

// recall raises the counts of a state that was lost, restored from a backup, or
// is one of two. Each honest ledger's account is an upper bound, so the least
// will do once as many are set aside as may be lies.
func (c *Client) recall() {
	var released wire.Counts
	accounts := make([]int, len(c.notices))
	for stage := range c.params.Stages {
		for index, notice := range c.notices {
			accounts[index] = notice.Account.Releases[stage]
		}
		slices.Sort(accounts)
		released[stage] = accounts[c.params.Liars]
	}
	behind := !c.state.Counted.Covers(released)
	if behind || !c.state.Forgot && slices.ContainsFunc(c.notices, c.showsAnothersUpload) {
		c.state.Counted, c.state.Forgot = c.state.Counted.Highest(released), true
		c.effects.Save, c.effects.Recalled = true, true
	}
}

// showsAnothersUpload says whether a ledger's last charge for this client is of
// an upload that this state did not make. The counts may agree all the same.
func (c *Client) showsAnothersUpload(notice *wire.Notice) bool {
	account, last := notice.Account, c.state.Last.Number
	return account.Included > last || account.Included == last && account.ID != c.state.LastID
}

// capped says whether one more upload could pass the number whose shares δ pays
// for. A client uploads once in an attempt at most, so the attempt's number keeps
// the cap for one that has lost its state.
func (c *Client) capped(attempt wire.Attempt) bool {
	proofs := c.params.Proofs
	return proofs != nil && (c.state.Uploads >= proofs.MaxUploads || attempt.Number > proofs.MaxUploads)
}

// Remembered says whether every aggregator has charged an upload of this client,
// so that a state which made none goes on with a run that has begun. Fewer will
// not do, nor will counts: a liar can raise those in every ledger, and a task run
// afresh would pass for the old run.
func (c *Client) Remembered() bool {
	return !slices.ContainsFunc(c.notices, func(n *wire.Notice) bool { return n == nil || n.Account.Included == 0 })
}
