package doctor

// Rehearsals run pieces of the task inside this process, to time them. Their
// results are thrown away, so they spend no budget.

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/transport/emulator"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/training"
)

// repeat returns the mean seconds of work, after a first run that warms it up.
// A slow first run is its own answer.
func repeat(work func() error) (seconds float64, err error) {
	const enough, slow = 100 * time.Millisecond, 3 * time.Second
	began := time.Now()
	if err := work(); err != nil || time.Since(began) > slow {
		return time.Since(began).Seconds(), err
	}
	began = time.Now()
	for runs := 1.0; ; runs++ {
		if err := work(); err != nil || time.Since(began) > enough {
			return time.Since(began).Seconds() / runs, err
		}
	}
}

// rehearseUpdate times a client's update of the first round.
func rehearseUpdate(ctx context.Context, plan *training.Plan, client int, source training.Source) (seconds float64, err error) {
	learner, err := plan.NewLearner(client, source)
	if err == nil {
		_, err = learner.HoldOut(ctx, nil)
	}
	if err != nil || plan.Shape(step.Training).Releases == 0 {
		return 0, err
	}
	// A client need not hold the starting weights, and any others take as long.
	broadcast := make([]float32, plan.BroadcastLength())
	if server, err := plan.NewServer(); err == nil {
		broadcast = server.BroadcastFor(step.Training)
	}
	return repeat(func() error {
		_, err := learner.Compute(ctx, step.Training, 0, broadcast)
		return err
	})
}

// rehearseBlank times a client's update without its records, which is possible because
// every batch is padded to a public size. It returns 0 if only a script can compute it.
func rehearseBlank(ctx context.Context, place *setup.Setup, client int) float64 {
	const records = 64
	width := place.Task.Data.Width()
	set, err := dataset.New(make([]float32, records*width), make([]float32, records), width)
	if err != nil {
		return 0
	}
	source, err := place.Plan.NewSource(set, model.Tuned)
	if err != nil {
		return 0
	}
	seconds, err := rehearseUpdate(ctx, place.Plan, client, source)
	if err != nil {
		return 0
	}
	return seconds
}

// noiseCost is that of all the aggregators together, on this machine.
type noiseCost struct {
	seconds, bytes, exchanges float64
}

// rehearseNoise returns what one vector of a stage costs, and what a set of streams costs once.
func rehearseNoise(ctx context.Context, place *setup.Setup, stage int) (vector, once noiseCost, err error) {
	const samplesForAPair, fewestSamples = 1 << 15, 512
	count, length := len(place.Task.Aggregators), place.Params.Stages[stage].Length
	sampler, err := place.Mechanism.Sampler(stage, 0)
	if err != nil {
		return vector, once, err
	}
	mesh, err := emulator.Mesh(ctx, count, emulator.MeshOptions{})
	if err != nil {
		return vector, once, err
	}
	defer func() { err = errors.Join(err, mesh.Close()) }()
	parties := make([]*mpc.Party, count)
	for id, links := range mesh.Links[0] {
		config := mpc.Config{ID: id, Links: links, SoftSpokenK: place.Task.Noise.SoftSpokenK, Trust: place.Task.Protocol.Trust}
		if parties[id], err = mpc.NewParty(config); err != nil {
			return vector, once, err
		}
	}
	samples := min(length, max(fewestSamples, samplesForAPair/(count*(count-1)/2)))
	total := func() noiseCost {
		return noiseCost{bytes: float64(mesh.BytesSent()), exchanges: float64(parties[0].Stats().Rounds)}
	}
	began, connected := time.Now(), total()
	if err := drawTogether(ctx, sampler, parties, samples); err != nil {
		return vector, once, err
	}
	firstSeconds, warm, draws := time.Since(began).Seconds(), total(), 0.0
	seconds, err := repeat(func() error {
		draws++
		return drawTogether(ctx, sampler, parties, samples)
	})
	bytes, scale := (total().bytes-warm.bytes)/draws, float64(length)/float64(samples)
	vector = noiseCost{seconds * scale, bytes * scale, (total().exchanges - warm.exchanges) / draws * scale}
	once = noiseCost{seconds: max(0, firstSeconds-seconds), bytes: max(0, warm.bytes-connected.bytes-bytes)}
	return vector, once, err
}

func drawTogether(ctx context.Context, sampler noise.Sampler, parties []*mpc.Party, samples int) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, party := range parties {
		group.Go(func() error { return sampler.Sample(ctx, party, make([]uint64, samples)) })
	}
	return group.Wait()
}
