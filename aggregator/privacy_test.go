package aggregator_test

import (
	"errors"
	"math"
	"testing"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/training"
)

func TestInvariant4AnAggregatorSavesBeforeItSends(t *testing.T) {
	r := prepare(t, 2, 1, 1)
	heard, broken := make(chan struct{}), errors.New("the disk has failed")
	r.RunAggregator = aggregator.RunWithFailingDisk(func() error {
		select {
		case <-heard:
		case <-t.Context().Done():
		}
		return broken
	})
	r.startAggregator(0)
	r.RunAggregator = aggregator.Run
	r.startAggregator(1)
	r.startClients()
	r.Log.Await(t, "at=aggregator-1", "unexpected hello")
	close(heard)
	if err := r.aggregators[0].Err(); !errors.Is(err, broken) {
		t.Fatalf("the aggregator went on past its failed save, to end with %v", err)
	}
	// By the end of the link, the peer has handled all that came down it.
	r.Log.Await(t, "at=aggregator-1", "msg=disconnected", "peer=aggregator-0")
	if r.Log.Count("round finished") > 0 {
		t.Fatal("a share left while its charge was not on disk")
	}
}

func TestInvariant9EpsilonCountsReleasesChargedAndNotRoundsFinished(t *testing.T) {
	r := prepare(t, 2, 1, 4, testbed.WithNoise("dng"))
	plan, err := r.Task.Plan()
	testbed.Must(t, err)
	want := func(what string, spent training.Spent, releases int) {
		t.Helper()
		if *spent.Epsilon != *plan.Spent(releases).Epsilon {
			t.Fatalf("%s shows ε = %v after %d charges", what, spent, releases)
		}
	}
	permits := r.pauseAfter(1)
	r.stopAggregators()
	r.clients[0].Stop()
	restore := r.backUp(1)
	r.startAggregators()
	r.startClients(testbed.Gate(0, testbed.Permits(2)))
	r.awaitRounds(3)
	r.stopAggregators()
	r.clients[0].Stop()
	restore()
	r.wipe(0)

	// The client's receipt shows two more releases, which neither model has.
	r.startAggregators()
	r.startClients(testbed.Gate(0, permits))
	r.awaitStatus("the count", func(s aggregator.Status) bool { return s.ReleasesCharged == 3 && s.Rounds == 1 })
	want("the status", r.monitors[0].Status().Spent, 3)
	close(permits)
	want("the result", r.finish().Spent, 4)
	last := r.rounds[0][len(r.rounds[0])-1]
	want("the last round", last.Spent, 4)
	r.Log.Await(t, "round finished", "round=2", plan.Spent(4).String())
	if last.Number != 2 {
		t.Errorf("the last round is number %d", last.Number)
	}
}

func TestInvariant9EachRoundDrawsNoiseAtItsOwnScaleAcrossARestart(t *testing.T) {
	const rounds, length = 4, 4096
	r := prepare(t, 2, 1, rounds, testbed.WithNoise("central"), func(task *training.Task) {
		task.Training.Clip, task.Training.ClipDecay, task.Model.Tensors[0].Shape = 1, 0.9, []int{length}
	})
	permits := testbed.Permits(2)
	source := testbed.Gate(0, permits)
	source.Gradient = make([]float32, length)
	r.startAggregators()
	r.startClients(source)
	r.awaitRounds(2)
	r.aggregators[1].Stop()
	r.startAggregator(1)
	close(permits)
	r.finish()
	for i, round := range r.rounds[0] {
		squares := 0.0
		for _, sample := range round.Release {
			squares += math.Pow(float64(sample)/(1<<20), 2)
		}
		// The multiplier is 2. The estimate's relative error is 1.1%, and the scales are 30% apart.
		if got, want := math.Sqrt(squares/length), 2*(1-0.9*float64(i)/(rounds-1)); math.Abs(got/want-1) > 0.08 {
			t.Errorf("round %d has noise of deviation %.3f, want %.3f", round.Number, got, want)
		}
	}
	if len(r.rounds[0]) != rounds {
		t.Errorf("%d rounds", len(r.rounds[0]))
	}
}
