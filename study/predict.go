package study

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/model"
)

// Predictions holds a model's answer for each record of a set, in order.
type Predictions struct {
	width  int       // of a row
	values []float64 // a row of probabilities, or one number, for each record
}

// Len returns the number of records.
func (p *Predictions) Len() int { return len(p.values) / p.width }

// Probabilities returns those of record i's classes, in the schema's order.
func (p *Predictions) Probabilities(i int) []float64 {
	return p.values[i*p.width : (i+1)*p.width : (i+1)*p.width]
}

// Class returns the index of record i's likeliest class.
func (p *Predictions) Class(i int) int { return inputs.Likeliest(p.Probabilities(i)) }

// Value returns a regression's estimate for record i, in the label's units.
func (p *Predictions) Value(i int) float64 { return p.values[i*p.width] }

// Predict scores a set that was read with the result's Data, on all cores. For a model
// of survival, the second class's probability is the risk of the event by the horizon.
func (r *Result) Predict(ctx context.Context, set *dataset.Set) (*Predictions, error) {
	if r.Data.Time == "" {
		return r.run(ctx, set, func(row []float64, outputs []float32, scaling *inputs.Scaling) {
			if len(row) == 1 {
				row[0] = scaling.Value(outputs[0])
			} else {
				inputs.Probabilities(row, outputs)
			}
		})
	}
	if r.Network != nil && (r.Survival == nil || len(r.Survival.Baseline) == 0) {
		return nil, errNoBaseline
	}
	return r.run(ctx, set, func(row []float64, outputs []float32, _ *inputs.Scaling) {
		row[1] = r.Survival.Risk(float64(outputs[0]), r.Survival.Horizon)
		row[0] = 1 - row[1]
	})
}

var errNoBaseline = errors.New("the file has no baseline hazard, and so gives no risks; use the model file of the survival study itself")

// Risks gives, for a model of survival, each record's risk of the event by a time up to the horizon.
func (r *Result) Risks(ctx context.Context, set *dataset.Set, time float64) (risks []float64, _ error) {
	switch {
	case r.Data.Time == "":
		return nil, errors.New("the model is not one of survival, so its predictions are for no particular time")
	case r.Survival == nil || len(r.Survival.Baseline) == 0:
		return nil, errNoBaseline
	case !(time > 0 && time <= r.Survival.Horizon):
		return nil, fmt.Errorf("the time is %v; give one above 0 and up to the study's horizon of %v, in the unit of %q", time, r.Survival.Horizon, r.Data.Time)
	}
	scores, err := r.logHazards(ctx, set)
	for i := 0; err == nil && i < scores.Len(); i++ {
		risks = append(risks, r.Survival.Risk(scores.Value(i), time))
	}
	return risks, err
}

func (r *Result) logHazards(ctx context.Context, set *dataset.Set) (*Predictions, error) {
	return r.run(ctx, set, func(row []float64, outputs []float32, _ *inputs.Scaling) { row[0] = float64(outputs[0]) })
}

// run has read turn the network's outputs for each record into its row.
func (r *Result) run(ctx context.Context, set *dataset.Set, read func(row []float64, outputs []float32, scaling *inputs.Scaling)) (*Predictions, error) {
	network, err := r.check()
	switch {
	case err != nil:
		return nil, err
	case network == nil:
		return nil, errors.New("the file holds statistics and no model, since its task had no training")
	case len(r.Network.Tensors) > 0:
		return nil, errors.New("the model lists tensors and no layers, so only the program that trained it can run it; load the weights there")
	case set == nil:
		return nil, errors.New("no data was given")
	case set.Features() != network.Inputs():
		return nil, fmt.Errorf("a record of the data has %d values, and the model needs %d", set.Features(), network.Inputs())
	}
	width := max(network.Classes(), 1)
	p, scaling := &Predictions{width, make([]float64, width*set.Len())}, r.scaling()
	group, ctx := errgroup.WithContext(ctx)
	parts := runtime.GOMAXPROCS(0)
	for part := range parts {
		group.Go(func() error {
			engine, err := network.NewEngine(model.Tuned)
			if err != nil {
				return err
			}
			if err := engine.SetWeights(r.Weights); err != nil {
				return err
			}
			features, outputs := make([]float32, network.Inputs()), make([]float32, network.Outputs())
			for i := part * set.Len() / parts; i < (part+1)*set.Len()/parts && ctx.Err() == nil; i++ {
				scaling.Record(set, i, features)
				if err := engine.Predict(features, outputs); err != nil {
					return err
				}
				read(p.Probabilities(i), outputs, scaling)
			}
			return ctx.Err()
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return p, nil
}

// Coefficient is the effect of one input in a linear model: on the log-odds of
// Class, on that class's logit where there are more than two, or on the label.
type Coefficient struct {
	Input string `json:"input"`
	// Class is empty for a regression.
	Class string `json:"class,omitempty"`
	// Weight is the effect of a rise by one spread in a number, or of being in a category.
	Weight float64 `json:"weight"`
	// PerUnit is the effect of a rise by 1 in the input's own units.
	PerUnit float64 `json:"per_unit"`
	// Share estimates the part of the records that are in a category or have a
	// gap. Near 0, the weight is uncertain. It is 1 for a number, and where
	// there are no statistics.
	Share float64 `json:"share"`
}

// Coefficients lists those of a linear model on a table, by class and then in the
// order of the inputs, but for those too rare to be used. It returns nil for any other model.
// They serve to predict, and may be far too near zero: [Regression] has estimates of effects.
func (r *Result) Coefficients() (coefficients []Coefficient) {
	network, err := r.check()
	names := r.Data.InputNames()
	if err != nil || network == nil || len(names) == 0 || len(r.Weights) != network.Parameters() {
		return nil
	}
	spec := network.Spec()
	if len(spec.Layers) != 1 {
		return nil
	}
	classes, weight := r.Data.Classes, func(row, input int) float64 { return float64(r.Weights[row*len(names)+input]) }
	switch row := weight; {
	case len(classes) == 0:
		unit := 1.0
		if r.Target != nil {
			unit = r.Target.Spread
		}
		classes, weight = []string{""}, func(_, input int) float64 { return unit * row(0, input) }
	case network.Loss() == model.Logistic:
		classes = classes[1:]
	case len(classes) == 2:
		classes, weight = classes[1:], func(_, input int) float64 { return row(1, input) - row(0, input) }
	}
	var indicators []bool
	for _, column := range r.Data.Columns {
		for i := range column.Width() {
			indicators = append(indicators, i > 0 || column.IsCategory())
		}
	}
	for row, class := range classes {
		for input, name := range names {
			if len(r.Inputs) > 0 && r.Inputs[input].Low == r.Inputs[input].High {
				continue
			}
			c := Coefficient{Input: name, Class: class, Weight: weight(row, input), Share: 1}
			c.PerUnit = c.Weight / spec.Normalise.Divisor / spec.Normalise.Deviation[input%len(spec.Normalise.Deviation)]
			if len(r.Inputs) > 0 {
				if c.PerUnit /= r.Inputs[input].Spread; indicators[input] {
					c.Weight = c.PerUnit
					if r.Statistics != nil {
						c.Share = r.Inputs[input].Centre
					}
				}
			}
			coefficients = append(coefficients, c)
		}
	}
	return coefficients
}
