package training

import (
	"context"
	"fmt"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/study"
)

// A noise vector is drawn in parts, side by side. Their number must not depend
// on the cores, or a seed would give different runs on different machines.
const (
	maxNoiseParts = 16
	noisePartSize = 8192
)

// Simulation is a whole run in the clear. It gives no privacy.
type Simulation struct {
	// Data holds one set for each client of the task.
	Data []*dataset.Set
	// Engine is [model.Tuned] when empty.
	Engine model.EngineKind
	// Seed fixes the holdout, the batches and the noise. The task's model fixes the starting weights.
	Seed uint64
	// OnRound, if set, sees each round of training. An error from it ends the run.
	OnRound func(Round) error
}

// Round is one simulated round. Its slices are the receiver's to keep.
type Round struct {
	// Number counts from 1, so it is also the number of releases.
	Number int
	// Release is the noisy sum, in grid steps.
	Release []int64
	Weights []float32
}

// Simulate is [Plan.SimulateStudy] for a caller that needs only the weights.
func (p *Plan) Simulate(ctx context.Context, s Simulation) ([]float32, error) {
	result, err := p.SimulateStudy(ctx, s)
	if err != nil {
		return nil, err
	}
	return result.Weights, nil
}

// SimulateStudy runs every stage of the task on all cores. It uses the learners,
// the server and the noise circuit of a real run, and leaves out the shares, the
// proofs, the network and the padding of batches.
func (p *Plan) SimulateStudy(ctx context.Context, s Simulation) (*study.Result, error) {
	sim, err := p.newSimulator(ctx, s)
	if err != nil {
		return nil, err
	}
	server, err := p.NewServer()
	if err != nil {
		return nil, err
	}
	everyone := make([]int, len(s.Data))
	for i := range everyone {
		everyone[i] = i
	}
	for stage, st := range p.core.Stages {
		for release := range st.Releases {
			sum, err := sim.release(ctx, newJob(stage, release, server.public(stage)))
			if err != nil {
				return nil, err
			}
			if err := server.apply(stage, release, sum, everyone); err != nil {
				return nil, err
			}
			if s.OnRound != nil && stage == p.places[step.Training] {
				if err := s.OnRound(Round{release + 1, sum, server.Weights()}); err != nil {
					return nil, err
				}
			}
		}
	}
	result, err := p.Result(server.Final())
	if err != nil {
		return nil, err
	}
	result.Task.Simulated = true
	return result, nil
}

// simulator gives each client and each part of the noise a stream of its own,
// so the order in which they run does not matter.
type simulator struct {
	plan     *Plan
	learners []*mechanism.Simulated
	batches  []*prg.Stream
	parties  []*mpc.Party
}

func (p *Plan) newSimulator(ctx context.Context, s Simulation) (*simulator, error) {
	if len(s.Data) != len(p.core.Records) {
		return nil, fmt.Errorf("the simulation has data for %d clients, and the task lists %d", len(s.Data), len(p.core.Records))
	}
	sim := &simulator{plan: p}
	for client, set := range s.Data {
		source, err := p.NewSource(set, s.Engine)
		if err != nil {
			return nil, fmt.Errorf("client %d: %w", client, err)
		}
		records, err := p.newRecords(client, source)
		if err != nil {
			return nil, fmt.Errorf("client %d: %w", client, err)
		}
		learner, err := p.core.Simulate(ctx, client, records, seeded.Stream(s.Seed, fmt.Sprint("simulated holdout of client ", client)))
		if err != nil {
			return nil, fmt.Errorf("client %d: %w", client, err)
		}
		sim.learners = append(sim.learners, learner)
		sim.batches = append(sim.batches, seeded.Stream(s.Seed, fmt.Sprint("simulated batches of client ", client)))
	}
	seeds := seeded.Stream(s.Seed, "simulated noise")
	for range min(maxNoiseParts, max((p.Parameters()+noisePartSize-1)/noisePartSize, 1)) {
		sim.parties = append(sim.parties, mpc.Simulated(seeds.Uint64()))
	}
	return sim, nil
}

// release returns the sum of every client's update and the noise.
func (sim *simulator) release(ctx context.Context, job *round.Job) ([]int64, error) {
	length := sim.plan.core.Stages[job.Attempt.Stage].Length
	sum, samples := make([]int64, length), make([]uint64, length)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	sampler, err := sim.plan.core.Sampler(job.Attempt.Stage, job.Release())
	if err != nil {
		return nil, err
	}
	for i, party := range sim.parties {
		part := samples[i*length/len(sim.parties) : (i+1)*length/len(sim.parties)]
		group.Go(func() error { return sampler.Sample(ctx, party, part) })
	}
	var mu sync.Mutex
	for i, learner := range sim.learners {
		group.Go(func() error {
			update, err := learner.Sum(ctx, job, sim.batches[i])
			mu.Lock()
			defer mu.Unlock()
			addTo(sum, update)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	addTo(sum, samples)
	return sum, nil
}

func addTo[T int64 | uint64](total []int64, values []T) {
	total = total[:len(values)]
	for i, value := range values {
		total[i] += int64(value)
	}
}
