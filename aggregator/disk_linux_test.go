package aggregator_test

import (
	"testing"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/testbed"
)

func TestInvariant4AShareDoesNotLeaveUnlessItsChargeIsOnDisk(t *testing.T) {
	r := prepare(t, 2, 1, 8)
	permits := r.pauseAfter(5)
	testbed.FillDisk(t, r.AggregatorDir(0))
	close(permits)
	testbed.WantError(t, r.aggregators[0].Err(), r.AggregatorDir(0), "the disk is full", "free some space")
	testbed.Eventually(t, "the peer to notice", func() bool { return r.monitors[1].Status().Phase == aggregator.PhaseConnecting })
	peer := r.monitors[1].Status()
	if peer.Rounds != 5 || r.readStatus(0).ReleasesCharged != 5 {
		t.Fatalf("the peer opened round %d", peer.Rounds)
	}

	// If the peer had charged the sixth release, it is lost and stays charged.
	r.startAggregator(0)
	lost := peer.ReleasesCharged - 5
	if result := r.finish(); result.Rounds != 8-lost || result.ReleasesCharged != 8 || r.Log.Count("it is lost, and stays charged") != lost {
		t.Errorf("%d rounds from %d releases, with %d lost", result.Rounds, result.ReleasesCharged, lost)
	}
	r.wantPlainSums()
}
