package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// With under fewRecords deviations of the noise in all, hardly a count stands out.
const fewRecords = 8

// notices are what a reader must know before any figure.
func notices(task *training.Task, plan *training.Plan, r *study.Result, run Run) (all []string) {
	all = slices.Clone(r.Cautions)
	add := func(when bool, text string) {
		if when {
			all = append(all, text)
		}
	}
	if r.Holdout != nil {
		text := figure.TooGood(r.Holdout)
		add(text != "", text)
	}
	planned := task.Training.Rounds
	done := fmt.Sprintf("%d%%", 100*run.Rounds/max(planned, 1))
	if run.Rounds > 0 && done == "0%" {
		done = "under 1%"
	}
	switch {
	case !run.Finished && planned > 0:
		add(true, "This is an interim report: the study has not finished, and "+done+" of the planned training is done.")
	case !run.Finished:
		add(true, "This is an interim report: the study has not finished.")
	case planned > 0 && run.Rounds == 0:
		add(true, "The study ended before any training. The model has learned nothing in it.")
	case run.Rounds < planned:
		add(true, "Only "+done+" of the planned training was done, because the study was stopped early or part of it was lost to a fault.")
	}
	if run.Finished && task.Statistics != (training.Statistics{}) && r.Statistics == nil {
		text := "The statistics were lost to a fault, or the study ended before them. They are not taken twice, since that would weaken privacy."
		if planned > 0 {
			text += " The model was trained without them, and may be the worse for it."
		}
		add(true, text)
	}
	add(run.Finished && task.Evaluation.Holdout > 0 && r.Holdout == nil,
		"The test of the model was lost to a fault, or the study ended without it. It is not taken twice, since that would weaken privacy.")
	for _, stage := range run.Missing {
		add(!slices.ContainsFunc(step.Order[:], func(kind step.Kind) bool { return kind.String() == stage }),
			figure.Quote(stage)+" was lost to a fault, or the study ended without it. It is not taken twice, since that would weaken privacy.")
	}
	add(testedTooFew(task, plan, r), "The test counted far fewer records than were to be kept for it. A site was absent from it, or its data changed during the study, "+
		"so the test may not stand for every site.")
	add(r.Statistics != nil && r.Statistics.Records < fewRecords*r.Statistics.Noise,
		"There were too few records for the amount of noise. Most of what follows is noise.")
	add(len(r.ClassWeights) > 0 && slices.Min(r.ClassWeights) != slices.Max(r.ClassWeights),
		"Some classes were given more weight in training. The model overstates their risk, so its risks are not true rates.")
	return all
}

// testedTooFew compares the test's count with what the statistics' count implies.
func testedTooFew(task *training.Task, plan *training.Plan, r *study.Result) bool {
	if r.Statistics == nil || r.Holdout == nil || task.Evaluation.Holdout >= 1 {
		return false
	}
	noise := func(kind training.Step) float64 { // in a count of all records, at most
		return plan.StepNoise(kind, 0).Scale * math.Sqrt(float64(plan.Shape(kind).Length))
	}
	share := task.Evaluation.Holdout
	odds := share / (1 - share)
	expected := odds * r.Statistics.Records
	doubt := math.Hypot(math.Sqrt(expected/(1-share)), math.Hypot(noise(training.EvaluationStep), odds*r.Statistics.Noise*math.Sqrt(float64(len(r.Statistics.Label.Bins)))))
	return expected-r.Holdout.Records > max(4*doubt, expected/10)
}
