package flclient

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/study"
)

type predictCommand struct {
	modelFlags
	Data string   `required:"" placeholder:"PATH" help:"The records, with or without labels, in any format that run reads."`
	Keep []string `placeholder:"COLUMN" help:"Columns to copy beside each prediction, such as an identifier."`
	At   *float64 `placeholder:"TIME" help:"For a model of survival: give the risk of the event by this time (default: the study's horizon)."`
}

func (predictCommand) Help() string {
	return `Prints CSV with a row for each record, in order: the prediction, then p_CLASS for each class. A model of survival gives the time and the risk of the event by then. Nothing leaves this machine.

Examples:

  flclient predict --model study/out/model.safetensors --data new.csv > predictions.csv
  flclient predict --model deaths/out/model.safetensors --data new.csv --at 365 --keep patient_id`
}

type predicted struct {
	Records       int                 `json:"records"`
	Kept          map[string][]string `json:"kept,omitempty"`
	Classes       []string            `json:"classes,omitempty"`
	Predictions   []string            `json:"predictions,omitempty"`
	Probabilities [][]float64         `json:"probabilities,omitempty"`
	Values        []*float64          `json:"values,omitempty"` // of a regression; nil if the model overflows
	Time          float64             `json:"time,omitempty"`
	Risks         []float64           `json:"risks,omitempty"`
}

func (c *predictCommand) Run(ctx context.Context, out *cli.Output) error {
	model, _, err := c.open()
	if err != nil {
		return err
	}
	if err := canRun(model); err != nil {
		return err
	}
	for i, name := range c.Keep {
		c.Keep[i] = strings.TrimSpace(name)
	}
	set, report, kept, err := dataset.LoadCells(c.Data, model.Data, c.Keep)
	if err != nil {
		return err
	}
	warnOfCells(out, report)
	if model.Data.LabelLog {
		fmt.Fprintf(out.Stderr, "warning: the predictions are natural logarithms of %q; the exponential of one is a geometric mean\n", model.Data.Label)
	}
	result, err := c.predict(ctx, model, set)
	if err != nil {
		return err
	}
	if !out.JSON {
		return result.write(out.Stdout, c.Keep, kept)
	}
	result.Kept = map[string][]string{}
	for column, name := range c.Keep {
		result.Kept[name] = make([]string, len(kept))
		for i, cells := range kept {
			result.Kept[name][i] = cells[column]
		}
	}
	return out.Result(result, "")
}

func (c *predictCommand) predict(ctx context.Context, model *study.Result, set *dataset.Set) (result predicted, err error) {
	if result.Records = set.Len(); c.At != nil || model.Data.Time != "" {
		if c.At != nil {
			result.Time = *c.At
		} else if model.Survival != nil {
			result.Time = model.Survival.Horizon
		}
		result.Risks, err = model.Risks(ctx, set, result.Time)
		return result, cli.Usage(err)
	}
	predictions, err := model.Predict(ctx, set)
	result.Classes = model.Data.Classes
	for i := 0; err == nil && i < set.Len(); i++ {
		if len(result.Classes) == 0 {
			result.Values = append(result.Values, finite(predictions.Value(i)))
			continue
		}
		result.Predictions = append(result.Predictions, result.Classes[predictions.Class(i)])
		result.Probabilities = append(result.Probabilities, predictions.Probabilities(i))
	}
	return result, err
}

func finite(value float64) *float64 {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return &value
}

// write prints CSV, with the kept cells of each record first.
func (p predicted) write(to io.Writer, names []string, kept [][]string) error {
	var row []string
	text := func(cells ...string) {
		for _, cell := range cells {
			row = append(row, figure.CSVText(cell))
		}
	}
	number := func(values ...float64) {
		for _, value := range values {
			row = append(row, strconv.FormatFloat(value, 'g', -1, 32))
		}
	}
	if text(names...); p.Time > 0 {
		text("time", "risk")
	} else {
		text("prediction")
	}
	escaped := map[string]string{}
	for _, class := range p.Classes {
		text("p_" + class)
		escaped[class] = figure.CSVText(class)
	}
	writer := csv.NewWriter(to)
	err := writer.Write(row)
	for i := 0; i < p.Records && err == nil; i++ {
		if row = row[:0]; len(names) > 0 {
			text(kept[i]...)
		}
		switch {
		case p.Time > 0:
			number(p.Time, p.Risks[i])
		case len(p.Classes) > 0:
			row = append(row, escaped[p.Predictions[i]])
			number(p.Probabilities[i]...)
		case p.Values[i] != nil:
			number(*p.Values[i])
		default:
			number(math.NaN())
		}
		err = writer.Write(row)
	}
	writer.Flush()
	return writer.Error()
}
