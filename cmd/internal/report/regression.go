package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
)

// A family is how a kind of regression is spoken of.
type family struct {
	model, measure string
	// above says what a ratio above 1 means. It is empty if effects are differences.
	above string
	// scale is that of the intercept.
	scale string
}

var families = map[study.Family]family{
	study.Logistic: {"Logistic regression", "Odds ratio", "higher odds", "in log-odds"},
	study.Linear:   {"Linear regression", "Difference", "", "in the outcome’s unit"},
	study.Poisson:  {"Poisson regression", "Rate ratio", "a higher mean", "as a logarithm"},
	study.Hazards:  {"Proportional-hazards regression", "Hazard ratio", "that the event comes sooner", ""},
}

func (f family) ratios() bool { return f.above != "" }

func (f family) show(e study.Estimate) figure.Cell {
	if f.ratios() {
		return figure.Ratio(e)
	}
	return figure.Amount(e)
}

// scaled returns the effect of a change by so many units.
func scaled(e study.Effect, units float64) study.Estimate {
	return study.Estimate{Value: units * e.Estimate, Low: units * e.Low, High: units * e.High}
}

// drawn puts numbers, whose units differ, on one scale.
func drawn(e study.Effect) study.Estimate { return scaled(e, cmp.Or(e.Spread, 1)) }

// forestAxis does not stretch for a rare category's interval, which would squeeze the rest.
func forestAxis(effects []study.Effect, ratios bool) *figure.Axis {
	var values []float64
	for _, effect := range effects {
		e := drawn(effect)
		if values = append(values, e.Value); !effect.Rare {
			values = append(values, e.Low, e.High)
		}
	}
	return figure.NewAxis(values, ratios)
}

// regression returns the table of effects, with its forest plot.
func regression(r *study.Result) *figure.Table {
	fit := r.Regression
	if fit == nil {
		return nil
	}
	f := families[fit.Family]
	axis := forestAxis(fit.Effects, f.ratios())
	t := &figure.Table{
		Name: "coefficients", Title: f.measure + "s, each adjusted for the other columns", Note: f.note(r),
		Header: append(figure.Cells(figure.Label, "Column", "Change"),
			figure.Cell{Text: f.measure, Aside: "95% interval", Kind: figure.Figure}, figure.Cell{Text: "p", Kind: figure.Figure}, axis.Labels("Numbers: per trimmed SD")),
		Fields: []string{"column", "value", "reference", "estimate", "low", "high", "p", "rare", "spread"},
	}
	if f.ratios() {
		t.Fields = append(t.Fields, "ratio", "ratio_low", "ratio_high")
	}
	if fit.Intercept != nil {
		f.record(t, "(intercept)", *fit.Intercept)
	}
	for i, e := range fit.Effects {
		title, first := declared(r.Data, e.Column).Title(), i == 0 || fit.Effects[i-1].Column != e.Column
		name := figure.Cell{Text: title, Kind: figure.Label}
		if first && e.Reference != "" {
			t.Add(name, figure.Cell{Text: e.Reference, Kind: figure.Label}, figure.Cell{Text: "reference", Kind: figure.Figure},
				figure.Cell{Kind: figure.Figure}, axis.Interval(study.Estimate{}, true))
			first = false
		}
		change := figure.Cell{Text: cmp.Or(e.Value, "per 1"), Kind: figure.Label}
		if e.Rare {
			change.Aside = "too rare to trust"
		} else if e.Spread > 0 {
			change.Aside = "drawn per " + figure.Number(e.Spread)
		}
		t.Rows = append(t.Rows, figure.Row{Continues: !first, Cells: []figure.Cell{
			name, change, f.show(scaled(e, 1)), {Text: figure.P(e.P), Kind: figure.Figure}, axis.Interval(drawn(e), e.Rare),
		}})
		f.record(t, title, e)
	}
	return t
}

func (f family) record(t *figure.Table, title string, e study.Effect) {
	values := []any{title, e.Value, e.Reference, e.Estimate, e.Low, e.High, e.P, e.Rare, nil}
	if e.Spread > 0 {
		values[len(values)-1] = e.Spread
	}
	if f.ratios() {
		values = append(values, math.Exp(e.Estimate), math.Exp(e.Low), math.Exp(e.High))
	}
	t.Record(values...)
}

const jointNote = "A column that is also in a product or a curve cannot be read alone: its figure holds where those terms are 0."

func isJoint(c dataset.Column) bool { return c.Curve != "" || c.Product != nil }

func (f family) note(r *study.Result) string {
	has := func(test func(dataset.Column) bool) bool { return slices.ContainsFunc(r.Data.Columns, test) }
	var text sentences
	text.addIf(f.ratios(), "A ratio above 1 means "+f.above+".")
	text.addIf(!f.ratios(), "Each figure is a difference in the mean of "+outcome(r.Data)+".")
	text.addIf(r.Data.LabelLog, "Its exponential is a ratio of geometric means.")
	text.add("A number’s figure is for a rise of 1 in its own unit, and a category’s is against its reference. " +
		"The plot draws a number for a rise of about one standard deviation (SD), so that columns can be compared. " +
		"That SD is trimmed of extreme values, and so is smaller than a skewed column’s own.")
	text.addIf(f.ratios(), "Its axis is logarithmic.")
	text.addIf(has(func(c dataset.Column) bool { return c.Log }), "A rise of 1 in a logarithm multiplies the value by 2.72.")
	text.addIf(has(isJoint), jointNote)
	if e := r.Regression.Intercept; e != nil {
		text.add("The intercept, " + f.scale + ", is " + figure.Amount(scaled(*e, 1)).String() + ".")
	}
	text.add("Intervals and p-values allow for sampling error and noise together, and not for the number of tests. These are associations, not causes.")
	return text.String()
}
