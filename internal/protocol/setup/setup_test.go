package setup_test

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/training"
)

func key(seed int) training.PublicKey {
	return training.PublicKey(ed25519.NewKeyFromSeed(slices.Repeat([]byte{byte(seed)}, ed25519.SeedSize)).Public().(ed25519.PublicKey))
}

func TestInvariant4TheTaskSetsTheLiarsAndTheProofs(t *testing.T) {
	for liars, trust := range []training.Trust{"", training.HonestMajority} {
		task := training.MNIST(3, 1)
		task.Protocol.Trust, task.Protocol.BoundUpdates, task.Clients[0].Key = trust, true, key(9)
		for i := range task.Aggregators {
			task.Aggregators[i].Key, task.Aggregators[i].Address = key(i), fmt.Sprint("127.0.0.1:", 7400+i)
		}
		if err := task.FitBudget(); err != nil {
			t.Fatal(err)
		}
		place, err := setup.ForTask(task)
		if err != nil {
			t.Fatal(err)
		}
		if params := place.Params; params.Liars != liars || params.Proofs.MaxUploads != training.MaxUploads {
			t.Errorf("trust %q: %d liars, and %d uploads", trust, params.Liars, params.Proofs.MaxUploads)
		}
		if size := place.Sizes.Stages[0].Upload; size >= 16*place.Plan.Parameters() {
			t.Errorf("an upload of %d parameters takes %d bytes", place.Plan.Parameters(), size)
		}
	}
}
