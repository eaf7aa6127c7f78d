package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

const (
	// mostNames is how many columns or classes a sentence lists.
	mostNames = 40
	// With under fewRecords deviations of the noise in all, hardly a count stands out.
	fewRecords = 8
)

type fact struct{ Name, Text string }

func quoteAll(names []string) string {
	var quoted []string
	for _, name := range names {
		quoted = append(quoted, figure.Quote(name))
	}
	return display.Some(quoted, mostNames)
}

func purpose(r *study.Result) string {
	label, classes := "the outcome", r.Data.Classes
	if r.Data.Label != "" {
		label = figure.Quote(r.Data.Label)
	}
	switch {
	case r.Network == nil:
		return "Statistics of the records of all sites together. No model was trained."
	case r.Network.Loss == model.Custom:
		return "A model whose aim is set by the study’s own program."
	case len(classes) == 2:
		return fmt.Sprintf("A model that estimates the risk that %s is %s rather than %s.", label, figure.Quote(classes[1]), figure.Quote(classes[0]))
	case len(classes) > 2:
		return fmt.Sprintf("A model that predicts %s, as one of %d classes.", label, len(classes))
	case r.Network.Loss == model.SquaredError:
		return fmt.Sprintf("A model that estimates the value of %s.", label)
	}
	return "A model that sorts records into classes."
}

// notices are what a reader must know before any figure.
func notices(task *training.Task, plan *training.Plan, r *study.Result, run Run) (all []string) {
	add := func(when bool, text string) {
		if when {
			all = append(all, text)
		}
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
		if r.Network != nil {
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
	if r.Statistics == nil || r.Holdout == nil {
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

func facts(task *training.Task, r *study.Result) (all []fact) {
	data := r.Data
	if r.Network != nil {
		all = append(all, fact{"Model", describeModel(r)})
	}
	inputs := slices.Clone(data.Features)
	for _, column := range data.Columns {
		inputs = append(inputs, column.Name)
	}
	if len(inputs) > 0 {
		all = append(all, fact{"Columns", quoteAll(inputs)})
	} else if len(data.Shape) > 0 {
		all = append(all, fact{"Each record", describeShape(data.Shape)})
	}
	if len(data.Classes) > 2 {
		all = append(all, fact{"Classes", quoteAll(data.Classes)})
	}
	if meanings := describeLabels(data); meanings != "" {
		all = append(all, fact{"Outcome", meanings})
	}
	if task.Model.Weights != "" {
		all = append(all, fact{"Starting point", "An existing model. The privacy guarantee does not cover what that model had already learned."})
	}
	if share := task.Evaluation.Holdout; share > 0 {
		text := "The plan was about " + figure.Number(100*share) + "% of each site’s records, chosen at random and used for nothing else."
		if r.Holdout != nil {
			text += " The test counted about " + figure.Count(r.Holdout.Records) + " in all."
		}
		all = append(all, fact{"Kept for testing", text})
	}
	return all
}

// describeLabels says which labels each class stands for, where its name does not.
func describeLabels(data dataset.Schema) string {
	var sentences []string
	for _, mapped := range data.LabelValues {
		sentences = append(sentences, figure.Quote(mapped.Class)+" stands for "+quoteAll(mapped.Values)+".")
	}
	if data.OtherClass != "" {
		sentences = append(sentences, "Any other value counts as "+figure.Quote(data.OtherClass)+".")
	}
	return strings.Join(sentences, " ")
}

func describeShape(shape []int) string {
	var sizes []string
	for _, size := range shape {
		sizes = append(sizes, fmt.Sprint(size))
	}
	if len(shape) == 1 {
		return "A list of " + sizes[0] + " numbers."
	}
	return "An image or array of " + strings.Join(sizes, " × ") + " values."
}

func describeModel(r *study.Result) string {
	hidden, convolves := -1, false
	for _, layer := range r.Network.Layers {
		if layer.Kind == model.Dense || layer.Kind == model.Convolution {
			hidden++
		}
		convolves = convolves || layer.Kind == model.Convolution
	}
	kind := fmt.Sprintf("A neural network of %d hidden layers", hidden)
	switch {
	case len(r.Network.Tensors) > 0:
		kind = "A model defined by the study’s own program"
	case convolves:
		kind = "A convolutional neural network"
	case hidden == 1:
		kind = "A neural network of one hidden layer"
	case hidden > 1:
	case slices.ContainsFunc(r.Network.Layers, func(layer model.Layer) bool { return layer.Kind != model.Dense && layer.Kind != model.Flatten }):
		kind = "A neural network of one layer"
	case r.Network.Loss == model.SquaredError:
		kind = "Linear regression"
	case len(r.Data.Classes) > 2:
		kind = "Multinomial logistic regression"
	default:
		kind = "Logistic regression"
	}
	return fmt.Sprintf("%s, with %s fitted values.", kind, figure.Count(float64(len(r.Weights))))
}
