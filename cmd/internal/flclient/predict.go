package flclient

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"math"
	"slices"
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
	return `Prints CSV with a row for each record, in order: the prediction, then p_CLASS for each class. A model of survival gives the time and the risk of the event by then. A row of empty cells, or of units under the header, keeps its place and gets no prediction. Nothing leaves this machine.

Examples:

  flclient predict --model study/out/model.safetensors --data new.csv > predictions.csv
  flclient predict --model deaths/out/model.safetensors --data new.csv --at 365 --keep patient_id`
}

type predicted struct {
	Records       int                 `json:"records"`
	Blank         []int               `json:"blank,omitempty"` // records with no prediction, counting from 0
	Kept          map[string][]string `json:"kept,omitempty"`
	Classes       []string            `json:"classes,omitempty"`
	Predictions   []string            `json:"predictions,omitempty"`
	Probabilities [][]float64         `json:"probabilities,omitempty"`
	Values        []*float64          `json:"values,omitempty"` // of a regression
	Time          float64             `json:"time,omitempty"`
	Risks         []*float64          `json:"risks,omitempty"`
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
	if len(result.Blank) > 0 {
		fmt.Fprintf(out.Stderr, "warning: rows that are empty or hold units keep their place, and get no prediction: %d, the first being row %d below the header\n", len(result.Blank), result.Blank[0]+1)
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

func (c *predictCommand) predict(ctx context.Context, model *study.Result, set *dataset.Set) (predicted, error) {
	result := predicted{Records: set.Len()}
	for i := range set.Len() {
		if set.IsBlank(i) {
			result.Blank = append(result.Blank, i)
		}
	}
	// A number is nil for a blank record, and if the model overflows.
	numbers := func(value func(record int) float64) []*float64 {
		all := make([]*float64, set.Len())
		for i := range all {
			if !set.IsBlank(i) {
				all[i] = finite(value(i))
			}
		}
		return all
	}
	if c.At != nil || model.Data.Time != "" {
		if c.At != nil {
			result.Time = *c.At
		} else if model.Survival != nil {
			result.Time = model.Survival.Horizon
		}
		risks, err := model.Risks(ctx, set, result.Time)
		if err == nil {
			result.Risks = numbers(func(i int) float64 { return risks[i] })
		}
		return result, cli.Usage(err)
	}
	predictions, err := model.Predict(ctx, set)
	if err != nil {
		return result, err
	}
	if result.Classes = model.Data.Classes; len(result.Classes) == 0 {
		result.Values = numbers(predictions.Value)
		return result, nil
	}
	result.Predictions, result.Probabilities = make([]string, set.Len()), make([][]float64, set.Len())
	for i := range set.Len() {
		if !set.IsBlank(i) {
			result.Predictions[i], result.Probabilities[i] = result.Classes[predictions.Class(i)], predictions.Probabilities(i)
		}
	}
	return result, nil
}

func finite(value float64) *float64 {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return &value
}

func orNaN(value *float64) float64 {
	if value == nil {
		return math.NaN()
	}
	return *value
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
	err, width := writer.Write(row), len(row)
	for i := 0; i < p.Records && err == nil; i++ {
		if row = row[:0]; len(names) > 0 {
			text(kept[i]...)
		}
		_, blank := slices.BinarySearch(p.Blank, i)
		switch {
		case blank && width == 1:
			text("NA") // an empty cell alone is an empty line, which R and pandas skip
		case blank:
			row = append(row, make([]string, width-len(row))...)
		case p.Time > 0:
			number(p.Time, orNaN(p.Risks[i]))
		case len(p.Classes) > 0:
			row = append(row, escaped[p.Predictions[i]])
			number(p.Probabilities[i]...)
		default:
			number(orNaN(p.Values[i]))
		}
		err = writer.Write(row)
	}
	writer.Flush()
	return writer.Error()
}
