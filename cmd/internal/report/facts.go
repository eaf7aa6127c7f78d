package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// mostNames is how many columns or classes a sentence lists.
const mostNames = 40

type fact struct{ Name, Text string }

func quoteAll(names []string) string {
	var quoted []string
	for _, name := range names {
		quoted = append(quoted, figure.Quote(name))
	}
	return display.Some(quoted, mostNames)
}

// exact shows a number that the task declares.
func exact(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func (r *Report) facts() (all []fact) {
	add := func(name, text string) {
		if text != "" {
			all = append(all, fact{name, text})
		}
	}
	task, data := r.Task, r.Result.Data
	if fit := r.Result.Regression; fit != nil {
		add("Model", families[fit.Family].model+", on the "+r.Units+" that have no gap and no unlisted value.")
	} else if r.Kind == training.Predict || r.Kind == training.Validate {
		add("Model", describeModel(r.Result))
	}
	if len(data.Where) > 0 {
		add("Cohort", "The rows with "+cohort(data)+".")
	}
	add("Unit", weighing(r.Result.Task))
	inputs := slices.Clone(data.Features)
	for _, column := range data.Columns {
		inputs = append(inputs, column.Title())
	}
	if add("Columns", quoteAll(inputs)); len(inputs) == 0 && len(data.Shape) > 0 {
		add("Each record", describeShape(data.Shape))
	}
	add("Derived", derivations(data))
	add("References", references(r.Result.Regression))
	if len(data.Classes) > 2 {
		add("Classes", quoteAll(data.Classes))
	}
	add("Outcome", describeLabels(data))
	if s := r.Result.Survival; s != nil {
		add("Follow-up", figure.Quote(data.Time)+" is the time to the event, or to the end of follow-up. All follow-up was ended at "+exact(s.Horizon)+".")
	}
	if task.Model.Weights != "" {
		add("Starting point", "An existing model. The privacy guarantee does not cover what that model had already learned.")
	}
	if share := task.Evaluation.Holdout; share > 0 && r.Kind != training.Validate {
		text := "The plan was about " + figure.Number(100*share) + "% of each site’s " + r.Units + ", chosen at random and used for nothing else."
		if m := r.Result.Holdout; m != nil {
			text += " The test counted about " + figure.Count(m.Records) + " in all."
		}
		add("Kept for testing", text)
	}
	return all
}

func cohort(data dataset.Schema) string {
	var conditions []string
	for _, condition := range data.Where {
		conditions = append(conditions, figure.Quote(condition.String()))
	}
	return strings.Join(conditions, " and ")
}

// weighing says whom the figures describe. It is empty if each row is a unit.
func weighing(origin study.Origin) string {
	person := "The unit was the person, as identified by " + figure.Quote(origin.Person) + " within a site. "
	switch {
	case origin.Person == "":
		return ""
	case origin.PersonRows <= 1:
		return person + "A person’s rows shared a weight of one, so the figures describe the average person and not the average row, and counts are of persons."
	}
	return person + fmt.Sprintf("A row weighed 1/%d, or less if its person had over %[1]d rows, so the figures lean toward the average row. "+
		"Counts are of persons, and one with under %[1]d rows counts in part.", origin.PersonRows)
}

func derivations(data dataset.Schema) string {
	var text sentences
	for _, c := range slices.Concat(data.Columns, []dataset.Column{{Name: data.Label, Log: data.LabelLog}}) {
		switch name := figure.Quote(c.Name); {
		case len(c.Days) == 2:
			text.add(name + " is the days from " + figure.Quote(c.Days[0]) + " to " + figure.Quote(c.Days[1]) + ".")
		case len(c.Product) == 2:
			text.add(name + " is " + figure.Quote(c.Product[0]) + " times " + figure.Quote(c.Product[1]) + ".")
		case len(c.Knots) == 3:
			text.add(fmt.Sprintf("%s bends the effect of %s: it is 1 at %s, and falls to 0 at %s and %s.",
				name, figure.Quote(c.Curve), figure.Number(c.Knots[1]), figure.Number(c.Knots[0]), figure.Number(c.Knots[2])))
		case c.Prefixes:
			text.add("The codes of " + name + " are grouped by how they start.")
		}
		text.addIf(c.Log, figure.Quote(c.Title())+" is a natural logarithm.")
	}
	if len(text) > mostNames {
		text = append(text[:mostNames], fmt.Sprintf("The study’s settings have %d more.", len(text)-mostNames))
	}
	return text.String()
}

func references(fit *study.Regression) string {
	var all []string
	if fit != nil {
		for _, e := range fit.Effects {
			if e.Reference != "" {
				all = append(all, figure.Quote(e.Reference)+" for "+figure.Quote(e.Column))
			}
		}
	}
	return display.Some(slices.Compact(all), mostNames)
}

// describeLabels says which labels each class stands for, where its name does not.
func describeLabels(data dataset.Schema) string {
	var text sentences
	for _, mapped := range data.LabelValues {
		text.add(figure.Quote(mapped.Class) + " stands for " + quoteAll(mapped.Values) + ".")
	}
	text.addIf(data.OtherClass != "", "Any other value counts as "+figure.Quote(data.OtherClass)+".")
	return text.String()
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
	if r.Network == nil {
		return ""
	}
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
	case r.Data.Time != "":
		kind = families[study.Hazards].model
	case r.Link == study.LogLink:
		kind = families[study.Poisson].model
	case r.Network.Loss == model.SquaredError:
		kind = "Linear regression"
	case len(r.Data.Classes) > 2:
		kind = "Multinomial logistic regression"
	default:
		kind = "Logistic regression"
	}
	return fmt.Sprintf("%s, with %s fitted values.", kind, figure.Count(float64(len(r.Weights))))
}
