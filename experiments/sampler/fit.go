package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/experiments/internal/estimate"
	"github.com/coinfold/coinfold/experiments/internal/flags"
	"github.com/coinfold/coinfold/experiments/internal/ks"
	"github.com/coinfold/coinfold/experiments/internal/progress"
	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/noise"
)

const (
	significance = 0.05
	// The paper's picture shows the grid points from 0 to 60.
	windowPoints = 61
	mostDatasets = 1_000_000
)

type fitCommand struct {
	Noise      []string `default:"coin,table,hybrid,sample-and-scale" placeholder:"NAME" help:"Samplers; garbled is one too, and needs a smaller --count (default ${default})."`
	Scale      float64  `default:"10" placeholder:"S" help:"The Gaussian's deviation and the Laplace scale (default 10)."`
	Precisions []int    `default:"8,16,32" placeholder:"L" help:"Fractional bits (default ${default})."`
	Count      int      `default:"4096" placeholder:"B" help:"Samples a test (default 4096)."`
	Runs       int      `default:"20" placeholder:"K" help:"Tests to average (default 20)."`
	Bootstrap  int      `default:"2000" placeholder:"K" help:"Reference datasets behind each p-value (default 2000)."`
	Parties    *int     `placeholder:"N" help:"Parties that draw the tested samples (default 1, which simulates in the clear; 2 with garbled, and 3 with --trust honest-majority)."`
	flags.Trust

	CoveragePrecision int `default:"16" placeholder:"L" help:"Fractional bits in the picture of reachable points (default 16)."`
	CoverageCount     int `default:"33554432" placeholder:"B" help:"Samples behind that picture, always simulated (default 2^25)."`

	Seed uint64 `default:"1" placeholder:"K" help:"Fixes the bootstrap and all simulated samples (default 1)."`
	Out  string `default:"out/fit" placeholder:"DIR" help:"Folder for the CSV files, plot and report (default ${default})."`
}

// A fitTest sums up the repeated tests of one setting.
type fitTest struct {
	Noise        string             `json:"noise"`
	Distribution noise.Distribution `json:"distribution"`
	Precision    int                `json:"precision"`
	// ExtraVariance is what the parties' own parts add. A Gaussian is tested against a law that much wider.
	ExtraVariance float64           `json:"extra_variance"`
	Statistic     estimate.Interval `json:"ks_statistic"`
	PValue        estimate.Interval `json:"p_value"`
	Rejected      int               `json:"rejected"` // runs with a p-value under 0.05
}

// A coverage counts one sampler's Laplace samples at each grid point of the window.
type coverage struct {
	Noise     string `json:"noise"`
	Simulated bool   `json:"simulated"`
	Reached   int    `json:"points_reached"`
	Hits      []int  `json:"hits"`
}

func (c *fitCommand) Run(ctx context.Context, out *cli.Output) error {
	tested, pictured, err := c.settings()
	if err != nil {
		return err
	}
	if err := report.Prepare(c.Out); err != nil {
		return cli.Usage(err)
	}
	result := fitResult{Scale: c.Scale, Count: c.Count, Runs: c.Runs, Parties: tested[0].spec.Parties, Simulated: tested[0].simulated()}
	if result.Tests, err = c.testAll(ctx, tested, progress.New(out.Stderr, "test", len(tested))); err != nil {
		return err
	}
	if result.Coverage, err = c.cover(ctx, pictured, progress.New(out.Stderr, "sample", len(pictured)*c.CoverageCount)); err != nil {
		return err
	}
	return c.publish(out, result, tested[0].mode())
}

func (c *fitCommand) settings() (tested, pictured []setting, err error) {
	err = errors.Join(flags.Distinct("--noise", c.Noise), flags.Distinct("--precisions", c.Precisions),
		flags.Within("--count", c.Count, 1, mostSamples), flags.Within("--runs", c.Runs, 1, mostRepeats),
		flags.Within("--bootstrap", c.Bootstrap, 1, mostDatasets), flags.Within("--coverage-count", c.CoverageCount, 1, 1<<40))
	if err != nil {
		return nil, nil, err
	}
	parties := partiesFor(c.Trust, c.Parties, 1)
	if slices.Contains(c.Noise, yao) {
		parties = partiesFor(c.Trust, c.Parties, 2)
	}
	for _, name := range c.Noise {
		for _, precision := range slices.Sorted(slices.Values(c.Precisions)) {
			for _, distribution := range distributions {
				s, err := newSetting(name, noise.Spec{Distribution: distribution, Scale: c.Scale, Precision: precision, Parties: parties, Trust: c.Trust.Trust}, flags.Network{})
				if err != nil {
					return nil, nil, err
				}
				tested = append(tested, s)
			}
		}
		inTheClear := name
		if name == yao {
			inTheClear = baseline
		}
		s, err := newSetting(inTheClear, noise.Spec{Distribution: noise.Laplace, Scale: c.Scale, Precision: c.CoveragePrecision, Parties: 1}, flags.Network{})
		if err != nil {
			return nil, nil, err
		}
		s.name = name
		pictured = append(pictured, s)
	}
	return tested, pictured, nil
}

// stream gives each use of the seed its own randomness, whatever else the command runs.
func (c *fitCommand) stream(use string) *prg.Stream { return seeded.Stream(c.Seed, use) }

func (c *fitCommand) testAll(ctx context.Context, settings []setting, meter *progress.Meter) ([]fitTest, error) {
	defer meter.Close()
	nulls := make(map[string]ks.Null)
	var tests []fitTest
	for _, s := range settings {
		law, extra := ks.Laplace(s.steps()), noise.ExtraVariance(s.sampler)
		if s.spec.Distribution == noise.Gaussian {
			law = ks.Gaussian(s.steps() * math.Sqrt(1+extra))
		}
		target := fmt.Sprint("bootstrap ", s.spec.Distribution, s.spec.Precision)
		if extra > 0 {
			target += fmt.Sprint(" wider by ", extra)
		}
		if nulls[target] == nil {
			var err error
			if nulls[target], err = ks.Bootstrap(ctx, law, c.Count, c.Bootstrap, c.stream(target)); err != nil {
				return nil, err
			}
		}
		test, err := c.test(ctx, s, law, nulls[target])
		if err != nil {
			return nil, fmt.Errorf("%v: %w", s, err)
		}
		tests = append(tests, test)
		meter.Step(fmt.Sprintf("%v: p %.2f", s, test.PValue.Value))
	}
	return tests, nil
}

func (c *fitCommand) test(ctx context.Context, s setting, law ks.Law, null ks.Null) (fitTest, error) {
	test := fitTest{Noise: s.name, Distribution: s.spec.Distribution, Precision: s.spec.Precision, ExtraVariance: noise.ExtraVariance(s.sampler)}
	var pending []int64
	var statistics, pValues []float64
	err := drawOpened(ctx, s, c.Runs*c.Count, c.stream(s.String()).Uint64(), func(samples []int64) error {
		for pending = append(pending, samples...); len(pending) >= c.Count; pending = pending[c.Count:] {
			statistic := ks.Statistic(law, pending[:c.Count])
			p := null.PValue(statistic)
			statistics, pValues = append(statistics, statistic), append(pValues, p)
			if p < significance {
				test.Rejected++
			}
		}
		return nil
	})
	if err != nil {
		return test, err
	}
	test.Statistic, test.PValue = estimate.Mean(statistics).Fraction(), estimate.Mean(pValues).Fraction()
	return test, nil
}

func (c *fitCommand) cover(ctx context.Context, settings []setting, meter *progress.Meter) ([]coverage, error) {
	defer meter.Close()
	var all []coverage
	for _, s := range settings {
		seen := coverage{Noise: s.name, Simulated: s.simulated(), Hits: make([]int, windowPoints)}
		err := drawOpened(ctx, s, c.CoverageCount, c.stream("coverage "+s.String()).Uint64(), func(samples []int64) error {
			for _, sample := range samples {
				if 0 <= sample && sample < windowPoints {
					if seen.Hits[sample]++; seen.Hits[sample] == 1 {
						seen.Reached++
					}
				}
			}
			meter.Add(len(samples), fmt.Sprintf("%s reaches %d of %d points", s.name, seen.Reached, windowPoints))
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("%v: %w", s, err)
		}
		all = append(all, seen)
	}
	return all, nil
}
