// Package step is the view of a task that package training exports, and that
// earlier versions stored: three steps with fixed numbers. The mechanism knows
// only a list of stages, and [Places] translates between the two.
package step

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Kind is a step.
type Kind uint8

// The steps.
const (
	Training Kind = iota
	Statistics
	Evaluation

	Kinds = 3
)

// Order is the order in which the steps run.
var Order = [Kinds]Kind{Statistics, Training, Evaluation}

// Valid reports whether k is one of the steps.
func (k Kind) Valid() bool { return k < Kinds }

func (k Kind) String() string {
	if !k.Valid() {
		return fmt.Sprintf("step %d", uint8(k))
	}
	return [Kinds]string{"training", "statistics", "evaluation"}[k]
}

// Counts holds a number of releases for each step, indexed by Kind.
type Counts [Kinds]int

// Shape is the size of a step.
type Shape struct {
	// Releases is what the budget pays for. It is 0 if the task has no such step.
	Releases int
	// Length is that of an upload, a noise vector and a release.
	Length int
	// WireBits is the width, at most 64, of a signed integer that holds any release.
	WireBits int
}

// Places holds each step's index among a task's stages, or -1 if it has no such step.
type Places [Kinds]int

// Kind returns the step that a stage is, which is not valid if it is none.
func (p Places) Kind(stage int) Kind { return Kind(slices.Index(p[:], stage)) }

// Steps returns the steps' counts.
func (p Places) Steps(counts wire.Counts) (steps Counts) {
	for kind, stage := range p {
		if stage >= 0 {
			steps[kind] = counts[stage]
		}
	}
	return steps
}

// Stages returns counts with those of the steps replaced.
func (p Places) Stages(counts wire.Counts, steps Counts) wire.Counts {
	for kind, stage := range p {
		if stage >= 0 {
			counts[stage] = steps[kind]
		}
	}
	return counts
}
