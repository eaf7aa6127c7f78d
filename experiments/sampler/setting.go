package main

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/coinfold/coinfold/experiments/internal/flags"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
)

// The variants of coin that lists of samplers name as if they were backends.
const (
	baseline   = "baseline"
	sequential = "sequential"
)

// iknp is the SoftSpoken parameter that gives the IKNP extension, which the paper uses.
const iknp = 1

var distributions = []noise.Distribution{noise.Laplace, noise.Gaussian}

// samplerFlags are the flags that draw and bench share.
type samplerFlags struct {
	Backend      flags.Noise        `embed:""`
	Baseline     bool               `xor:"circuit" help:"For coin: the paper's circuit, over IKNP."`
	Sequential   bool               `xor:"circuit" help:"For coin: that circuit with its coins tossed one after another."`
	Distribution noise.Distribution `default:"gaussian" enum:"gaussian,laplace" placeholder:"NAME" help:"gaussian (default) or laplace."`
	Scale        float64            `default:"2" placeholder:"S" help:"The Gaussian's deviation or the Laplace scale (default 2)."`
	Precision    int                `default:"20" placeholder:"L" help:"Samples are multiples of 2^-L (default 20)."`
	Lambda       int                `default:"64" placeholder:"BITS" help:"A sample is within 2^-BITS of the ideal distribution (default 64)."`
	Parties      int                `default:"2" placeholder:"N" help:"Up to 16 (default 2). One party simulates, in the clear."`
	Network      flags.Network      `embed:""`
}

func (f samplerFlags) setting() (setting, error) {
	if err := errors.Join(f.Backend.Check(), f.Network.Check(f.Parties == 1), flags.AtLeast("--lambda", f.Lambda, 1)); err != nil {
		return setting{}, err
	}
	name := f.Backend.Noise
	if f.Baseline || f.Sequential {
		if name != "coin" {
			return setting{}, cli.Usagef("--baseline and --sequential apply only to --noise coin, not to %s; to measure against the baseline use --compare", name)
		}
		if f.Network.SoftSpokenK > iknp {
			return setting{}, cli.Usagef("the paper's circuit runs over IKNP, where k is 1; leave out --softspoken-k")
		}
		if name = baseline; f.Sequential {
			name = sequential
		}
	}
	return newSetting(name, noise.Spec{
		Distribution: f.Distribution, Scale: f.Scale, Precision: f.Precision, Lambda: f.Lambda,
		Parties: f.Parties, Honest: f.Backend.Trusted(), Scaling: noise.Scaling(f.Backend.Scaling),
	}, f.Network)
}

// A setting is a planned sampler and the network that it is to run on.
type setting struct {
	name     string // a backend, baseline or sequential
	spec     noise.Spec
	network  flags.Network
	sampler  noise.Sampler
	planning time.Duration
}

// newSetting plans a sampler. Its errors are all usage errors.
func newSetting(name string, spec noise.Spec, network flags.Network) (setting, error) {
	if err := flags.Within("--parties", spec.Parties, 1, mpc.MaxParties); err != nil {
		return setting{}, err
	}
	backend := name
	if name == baseline || name == sequential {
		backend, spec.Baseline, spec.Sequential, network.SoftSpokenK = "coin", true, name == sequential, iknp
	}
	started := time.Now()
	sampler, err := noise.New(backend, spec)
	return setting{name, spec, network, sampler, time.Since(started)}, cli.Usage(err)
}

func (s setting) simulated() bool { return s.spec.Parties == 1 }

// steps is the scale in grid steps.
func (s setting) steps() float64 { return math.Ldexp(s.spec.Scale, s.spec.Precision) }

func (s setting) String() string {
	return fmt.Sprintf("%s, %s, scale %g, l = %d", s.name, s.spec.Distribution, s.spec.Scale, s.spec.Precision)
}

// mode says how samples were drawn, wherever they or their figures are shown.
func (s setting) mode() string {
	if s.simulated() {
		return "simulated in the clear"
	}
	return fmt.Sprintf("%d parties over QUIC, %v", s.spec.Parties, s.network)
}
