// Package membership holds what the membership-inference experiments share: the
// noise under attack, the scores, and their tables and plots.
package membership

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy/attack"
)

// Victim is the backend that the attack is made for.
const Victim = "sample-and-scale"

// Parties is the number of aggregators. dng counts them all as honest, so that
// it adds no more noise than the other backends.
const Parties = 2

// A Target is a backend together with the scaling that the attacker assumes.
// Only the victim really scales that way.
type Target struct {
	Noise string `json:"noise"`
	noise.Scaling
}

// Flags choose targets. Each flag that is left out stands for all its values.
type Flags struct {
	Noise      string           `help:"Backend under attack (default: sample-and-scale; a sweep adds coin, table, hybrid and dng)." placeholder:"NAME"`
	Truncation noise.Truncation `help:"Truncation rule, which the attacker assumes of any backend: floor or probabilistic (default: floor; a sweep takes both)." placeholder:"RULE"`
	Repair     noise.Repair     `help:"Repair of sample-and-scale: none, snap or guard-bits." placeholder:"NAME"`
}

// Validate refuses a repair for a backend that has none.
func (f Flags) Validate() error {
	if f.Noise != "" && f.Noise != Victim && f.Repair != "" && f.Repair != noise.NoRepair {
		return errors.New("--repair is an option of sample-and-scale; leave it out or change --noise")
	}
	return nil
}

// Targets lists what the flags leave of a sweep over both truncation rules, the
// victim with the given repairs, and the secure backends. The default comes first.
func (f Flags) Targets(repairs ...noise.Repair) []Target {
	var targets []Target
	for _, backend := range Choice(f.Noise, Victim, "coin", "table", "hybrid", "dng") {
		own := []noise.Repair{noise.NoRepair}
		if backend == Victim {
			own = Choice(f.Repair, repairs...)
		}
		for _, repair := range own {
			for _, truncation := range Choice(f.Truncation, noise.Floor, noise.Probabilistic) {
				targets = append(targets, Target{backend, noise.Scaling{Truncation: truncation, Repair: repair}})
			}
		}
	}
	return targets
}

// Choice is the flag's value if it was given, and otherwise all the values.
func Choice[T comparable](flag T, all ...T) []T {
	var unset T
	if flag != unset {
		return []T{flag}
	}
	return all
}

// String names the backend and the scaling.
func (t Target) String() string {
	name := t.Noise + ", " + string(t.Truncation)
	if t.FloatingPoint {
		name = t.Noise + ", floating point"
	}
	if cmp.Or(t.Repair, noise.NoRepair) != noise.NoRepair {
		name += ", " + string(t.Repair)
	}
	return name
}

// Spec describes the target's noise to its backend.
func (t Target) Spec(distribution noise.Distribution, scale float64, precision int) noise.Spec {
	spec := noise.Spec{Distribution: distribution, Scale: scale, Precision: precision, Parties: Parties}
	switch t.Noise {
	case Victim:
		spec.Scaling = t.Scaling
	case "dng":
		spec.Honest = Parties
	}
	return spec
}

// A Game is a target's sampler and the attacker who plays against it.
type Game struct {
	Sampler  noise.Sampler
	Attacker *attack.Attacker
	// Stream is the same for games whose noise has the same distribution.
	Stream string
}

// NewGame plans the target's noise. The attacker gets the public settings, and
// not the name of the backend.
func (t Target) NewGame(distribution noise.Distribution, scale float64, precision int) (Game, error) {
	spec := t.Spec(distribution, scale, precision)
	sampler, err := noise.New(t.Noise, spec)
	if err != nil {
		return Game{}, err
	}
	assumed := spec
	assumed.Scaling = t.Scaling
	attacker, err := attack.New(assumed)
	if err != nil {
		return Game{}, err
	}
	stream := fmt.Sprintln(t.Noise, distribution, scale, precision,
		spec.Scaling.Truncation, spec.Scaling.Repair == noise.GuardBits, spec.Scaling.FloatingPoint)
	return Game{sampler, attacker, stream}, nil
}

// Draw runs the sampler's circuit in the clear. The noise depends only on the seed and the stream.
func (g Game) Draw(ctx context.Context, seed uint64, samples []uint64) error {
	return g.Sampler.Sample(ctx, mpc.Simulated(seeded.Stream(seed, g.Stream).Uint64()), samples)
}
