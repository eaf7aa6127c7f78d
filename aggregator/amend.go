package aggregator

import (
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/training"
)

// formerClient is a client that an amendment removed.
type formerClient struct {
	Name, Key string
	Account   wire.Account
}

// Amend carries a stopped aggregator's state over from one task to config.Task,
// and returns what differs between them, a line for each change. Only addresses,
// keys, the deadline, min_clients and who the clients are may differ. Of config
// it uses Task, StateDir and Key, which may be this aggregator's in either task.
func Amend(from *training.Task, config Config) (changes []string, err error) {
	a, err := setup.NewAmendment(from, setup.Request{Role: setup.Aggregator, Task: config.Task, Key: config.Key, StateDir: config.StateDir})
	if err != nil {
		return nil, err
	}
	return a.Changes, setup.Carry(a, config.StateDir, migration(a.From.Steps), func(snapshot *ledger.Snapshot[record]) error {
		state, err := stateOf(snapshot)
		if err != nil {
			return err
		}
		r, blobs := &snapshot.Record, snapshot.Blobs
		checkpoint, bare := migrate.Unmark(state.Checkpoint)
		if checkpoint, err = a.To.Plan.Adopt(a.From.Plan, checkpoint); err != nil {
			return err
		}
		blobs[checkpointBlob] = migrate.Mark(checkpoint, bare)
		blobs[accountsBlob] = wire.EncodeAccounts(r.moveAccounts(a, state.Accounts))
		if !a.SameClients() {
			// The stored share has the old cohort's indexes and width. Its charge stands.
			r.State.Charge, blobs[shareBlob] = nil, nil
		}
		r.Earlier, r.Status = append(r.Earlier, a.From.Params.Task), describe(a.To, state)
		return nil
	})
}

// moveAccounts gives each client of the amended task the account that it had.
func (r *record) moveAccounts(a *setup.Amendment, old []wire.Account) []wire.Account {
	accounts, kept := make([]wire.Account, len(a.Was)), make([]bool, len(old))
	for i, client := range a.To.Task.Clients {
		returns := func(f formerClient) bool { return f.Name == client.Name || f.Key == client.Key.String() }
		if was := a.Was[i]; was >= 0 {
			accounts[i], kept[was] = old[was], true
		} else if was := slices.IndexFunc(r.Former, returns); was >= 0 {
			accounts[i] = r.Former[was].Account
			r.Former = slices.Delete(r.Former, was, was+1)
		}
	}
	for i, client := range a.From.Task.Clients {
		if !kept[i] {
			r.Former = append(r.Former, formerClient{client.Name, client.Key.String(), old[i]})
		}
	}
	return accounts
}
