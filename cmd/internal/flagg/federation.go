package flagg

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/training"
)

// federationFlags are those of the commands that write a task.
type federationFlags struct {
	Aggregators  *int   `placeholder:"N" help:"Number of aggregators (default 2, or 3 for an honest majority)."`
	Port         int    `default:"7400" placeholder:"FIRST" help:"UDP port of aggregator 0; the others follow it (default ${default})."`
	Trust        string `default:"semi-honest" enum:"semi-honest,honest-majority" placeholder:"MODEL" help:"What aggregators may do: semi-honest (all follow the protocol; default) or honest-majority (one of three may cheat)."`
	BoundUpdates *bool  `negatable:"" help:"Have each client prove that its update is within its bound."`
}

func (f federationFlags) aggregators() int {
	switch {
	case f.Aggregators != nil:
		return *f.Aggregators
	case f.trust() == training.HonestMajority:
		return 3
	}
	return training.MinAggregators
}

// trust leaves the default unstated, so that a task's hash is as it was without the key.
func (f federationFlags) trust() training.Trust {
	if trust := training.Trust(f.Trust); trust != training.SemiHonest {
		return trust
	}
	return ""
}

func (f federationFlags) bounded(byDefault bool) bool {
	if f.BoundUpdates != nil {
		return *f.BoundUpdates
	}
	return byDefault
}

func (f federationFlags) check() error {
	switch count := f.aggregators(); {
	case count < training.MinAggregators || count > training.MaxAggregators:
		return fmt.Errorf("--aggregators is %d; give %d to %d, so that no server alone sees the updates",
			count, training.MinAggregators, training.MaxAggregators)
	case f.Port < 1 || f.Port > math.MaxUint16+1-count:
		return fmt.Errorf("--port is %d; give 1 to %d", f.Port, math.MaxUint16+1-count)
	}
	return nil
}
