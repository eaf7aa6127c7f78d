// Package mechanism is the one mechanism that every analysis runs on.
//
// A task is a fixed list of stages. A stage is a number of releases. A release is
// the sum, over the sampled units of one side of the holdout, of a vector of
// bounded norm, plus joint noise. A unit is a record, or a person, whose vector is
// a weighted sum of those of its records. The package samples, weighs, pads and bounds whatever it
// is given, plans the noise and the proofs, and accounts for the whole list. It
// trusts one thing: that a record's vector depends on that record, the task and
// earlier releases alone. docs/accounting.md has the arguments.
//
// Parties must agree on the scales and bounds to the last bit, so they use only
// operations that IEEE 754 rounds correctly, and every product is wrapped in a
// conversion, which stops the compiler from fusing it with a sum.
package mechanism

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/noise"
)

// The limits of a stage.
const (
	MaxReleases = 1_000_000
	MaxLength   = 1 << 24
	maxNorm     = 1e9
)

// Settings are all that a task's ε rests on.
type Settings struct {
	Stages []Stage // in the order in which they run
	// Records is what each client declares, and Holdout the chance that one is held out.
	Records        []int
	Holdout        float64
	Epsilon, Delta float64
	// Rows is nil unless the unit is a person, whom Records then counts. It bounds each
	// client's rows. A row has the weight 1/max(PersonRows, its person's rows).
	Rows       []int
	PersonRows int
	// Bounded is set when uploads are projected onto a ball and prove it.
	Bounded bool
	Backend string
	// Noise lacks only the scale. Its Lambda is the least λ.
	Noise noise.Spec
}

// A Side is the records that a stage draws from.
type Side uint8

// The sides.
const (
	Kept Side = iota
	HeldOut
	All
)

// A Stage is a series of noisy sums with one multiplier.
type Stage struct {
	Name             string
	Releases, Length int
	Side             Side
	// Rate is the probability that a record is sampled.
	Rate float64
	// Norm bounds one record's vector. It falls linearly, by the fraction Decay.
	Norm, Decay float64
	// Blocks, if set, are the parts of a histogram. See [Stage.Histogram].
	Blocks []int
	// Multiplier is the noise's scale over the sensitivity.
	Multiplier float64
	// Divisor and Cap are 0 for a plain sum. A rule that uploads a mean divides the
	// sensitivity by Divisor, and holds an upload to the norm Cap. That is insecure.
	Divisor, Cap float64
}

// Histogram returns the stage as one in which a record counts in one bin of each block.
func (s Stage) Histogram(blocks []int) Stage {
	s.Blocks, s.Length, s.Decay = slices.Clone(blocks), 0, 0
	for _, size := range blocks {
		s.Length += size
	}
	if s.Norm = math.Sqrt(float64(len(blocks))); s.Norm != math.Floor(s.Norm) {
		s.Norm = math.Nextafter(s.Norm, math.Inf(1))
	}
	return s
}

// Reads says whether the stage draws from the records of a side.
func (s Stage) Reads(side Side) bool { return s.Side == side || s.Side == All }

// Check refuses a list of stages that the accounting does not cover.
func (s *Settings) Check() error {
	if len(s.Stages) < 1 || len(s.Stages) > wire.MaxStages {
		return fmt.Errorf("the task has %d stages; it needs from 1 to %d", len(s.Stages), wire.MaxStages)
	}
	if s.Rows != nil && (len(s.Rows) != len(s.Records) || slices.ContainsFunc(s.Rows, func(rows int) bool { return rows < 1 }) || s.PersonRows < 1) {
		return errors.New("privacy.person needs rows of 1 or more for every client, and a person_rows that is not negative")
	}
	for index, stage := range s.Stages {
		if fault := stage.fault(s.Stages[:index], s.Holdout); fault != "" {
			return fmt.Errorf("stage %q %s", stage.Name, fault)
		}
	}
	return nil
}

// fault's comparisons are written so that NaN fails them.
func (s Stage) fault(earlier []Stage, holdout float64) string {
	follows := func(has func(Stage) bool) bool { return slices.ContainsFunc(earlier, has) }
	histogram := s.Histogram(s.Blocks)
	switch {
	case s.Name == "" || follows(func(e Stage) bool { return e.Name == s.Name }):
		return "needs a name of its own"
	case s.Releases < 1 || s.Releases > MaxReleases || s.Length < 1 || s.Length > MaxLength:
		return fmt.Sprintf("has %d releases of %d values; it needs from 1 to %d, of 1 to %d", s.Releases, s.Length, MaxReleases, MaxLength)
	case !(s.Rate > 0 && s.Rate <= 1 && s.Norm > 0 && s.Norm <= maxNorm && s.Decay >= 0 && s.Decay < 1) || s.Side > All:
		return fmt.Sprintf("needs a known side, a rate above 0 and at most 1, and a norm that stays above 0 and at most %v", maxNorm)
	case len(s.Blocks) > 0 && (slices.Min(s.Blocks) < 1 || s.Length != histogram.Length || s.NormAt(s.Releases-1) < histogram.Norm):
		return "needs a bin in every block, and the length and the norm that follow from its blocks"
	case s.Side == HeldOut && holdout == 0:
		return "reads held-out records, and the task holds none out; set evaluation.holdout"
	case s.Side == Kept && holdout == 1:
		return "reads kept records, and the task holds all out; lower evaluation.holdout"
	case s.Side != HeldOut && follows(func(e Stage) bool { return e.Side == HeldOut }):
		return "reads kept records after a held-out stage; put it before that"
	case s.Rate < 1 && follows(func(e Stage) bool { return e.Rate < 1 && (e.Reads(s.Side) || s.Side == All) }):
		return "is the second on its side that samples its records; give one of them a rate of 1"
	}
	return ""
}

// Falling returns what is left of start at a release.
func (s Stage) Falling(start float64, release int) float64 {
	progress := float64(release) / float64(max(s.Releases-1, 1))
	return float64(start * (1 - float64(s.Decay*progress)))
}

// NormAt bounds one record's vector in a release.
func (s Stage) NormAt(release int) float64 { return s.Falling(s.Norm, release) }

// Scale is that of a release's noise, in real units.
func (s Stage) Scale(release int) float64 {
	return s.divided(float64(s.Multiplier * s.NormAt(release)))
}

func (s Stage) divided(value float64) float64 {
	if s.Divisor == 0 {
		return value
	}
	return value / s.Divisor
}

// ExpectedBatch is that of a client, or a cohort, that declares so many records.
func (s *Settings) ExpectedBatch(stage int, records int64) float64 {
	st := &s.Stages[stage]
	return float64(float64(st.Rate*float64(records)) * [...]float64{Kept: 1 - s.Holdout, HeldOut: s.Holdout, All: 1}[st.Side])
}

// Radius is B, the largest L2 norm of a client's upload in grid steps, or 0 if
// uploads are not bounded.
func (s *Settings) Radius(stage, release, client int) uint64 {
	if !s.Bounded {
		return 0
	}
	st := &s.Stages[stage]
	radius := float64(st.NormAt(release) * max(1, s.ExpectedBatch(stage, int64(s.Records[client]))))
	if st.Cap > 0 {
		radius = st.Falling(st.Cap, release)
	}
	return uint64(min(max(s.OnGrid(radius), 1), 1<<63))
}

// OnGrid converts real units to grid steps.
func (s *Settings) OnGrid(value float64) float64 { return math.Ldexp(value, s.Noise.Precision) }

// Full is the number of releases of each stage that the budget pays for.
func (s *Settings) Full() (counts wire.Counts) {
	for index, stage := range s.Stages {
		counts[index] = stage.Releases
	}
	return counts
}
