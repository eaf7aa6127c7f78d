// Package analysis adds a kind of release to Coinfold.
//
// A task is a fixed list of stages. A stage is a number of releases. A release is
// the sum, over the sampled records of one side of the holdout, of a vector of
// bounded norm, plus joint noise. An [Analysis] gives its stages, each record's
// vector, and what follows from each noisy sum. Coinfold samples, clips whatever it
// is given, shares, proves, charges and recovers.
//
// A wrong analysis can thus give wrong answers, but not a wrong ε, provided that
// its Vector keeps no state. [Check] tries that. Every party's program must
// [Register] the analysis, and a task then names it under [[analyses]].
package analysis

import (
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/study"
)

// An Analysis follows from the task alone, and does not change. Its methods may
// run at the same time, and must leave their arguments as they are.
//
// Its state holds what it has learned from its releases. Every state has the same
// length, and so has every result of Public.
type Analysis interface {
	// Stages lists the stages in the order in which they run.
	Stages() []Stage
	// Start returns the state before any release.
	Start() []byte
	// Public returns what Vector needs of a state.
	Public(state []byte) []byte
	// Vector gives one record's vector. It must depend on its arguments and the task
	// alone, and should take as long for every record. A panic counts as zero.
	Vector(at Release, public []byte, record Record, out Sink)
	// Apply returns the state after a release, with the same bits on every CPU. It
	// must take any sum, and a release may be lost, or a whole stage.
	Apply(state []byte, at Release, sum Sum) ([]byte, error)
	// Result adds what a state shows to the task's result, usually as a table. noise
	// holds, for each stage, the deviation of the noise in a value of its first release.
	Result(state []byte, noise []float64, result *study.Result) error
}

// Task is what an analysis is made from.
type Task struct {
	// Data says what a record is.
	Data dataset.Schema
	// Columns are those that the task names for this analysis.
	Columns []string
	// Records is what each client declares.
	Records []int
	// Precision is l: a [Sum] counts in steps of 2^-l.
	Precision int
}

// A Side is the records that a stage draws from.
type Side uint8

// The sides. A stage over all records is charged to both of the others. No stage
// of the other two may follow a held-out one.
const (
	Kept    = Side(mechanism.Kept) // all that are not held out
	HeldOut = Side(mechanism.HeldOut)
	All     = Side(mechanism.All)
)

// A Stage is a number of releases with the same noise. A number left at 0 means 1.
type Stage struct {
	// Name is for logs and reports. No two stages of a task may share one.
	Name     string
	Releases int
	Side     Side
	// Rate is the probability that a record is sampled. One stage on a side may sample.
	Rate float64
	// Multiplier is the stage's noise multiplier, over the one that the task gives the analysis.
	Multiplier float64

	// A record's vector has Length values, and is clipped to an L2 norm of Norm.
	Length int
	Norm   float64
	// Blocks, if set, makes the stage a histogram instead, with parts of these
	// sizes. A record counts in at most one bin of each.
	Blocks []int
}

func (s Stage) length() int {
	if len(s.Blocks) > 0 {
		return mechanism.Stage{}.Histogram(s.Blocks).Length
	}
	return max(s.Length, 1)
}

// A Release is named by its stage's place in [Analysis.Stages], and the number of
// that stage's releases applied before it.
type Release struct{ Stage, Number int }

// A Record is one row, as [dataset.Set.Record] gives it.
type Record struct {
	Inputs []float32
	Label  float32
}

// A Sink takes one record's vector, which is zero at first.
type Sink interface {
	// Values returns the vector to fill in. It is empty for a histogram.
	Values() []float32
	// Count puts the record in one bin of a histogram's block.
	Count(block, bin int)
}

// A Sum is an opened release.
type Sum struct {
	// Values are in steps of the task's grid.
	Values []int64
	// Noise is the deviation of the noise in each, in real units.
	Noise float64
	// Clients is the size of the cohort, and Records what those clients declare.
	Clients int
	Records int64
}
