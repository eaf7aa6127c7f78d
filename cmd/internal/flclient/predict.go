package flclient

import (
	"context"
	"encoding/csv"
	"io"
	"math"
	"regexp"
	"strconv"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/study"
)

type predictCommand struct {
	modelFlags
	Data string `required:"" placeholder:"PATH" help:"The records, with or without labels, in any format that run reads."`
}

func (predictCommand) Help() string {
	return `Prints CSV with a row for each record, in order: the prediction, then p_CLASS for each class. Nothing leaves this machine.

Example:

  flclient predict --model study/out/model.safetensors --data new.csv > predictions.csv`
}

type predicted struct {
	Records       int         `json:"records"`
	Classes       []string    `json:"classes,omitempty"`
	Predictions   []string    `json:"predictions,omitempty"`
	Probabilities [][]float64 `json:"probabilities,omitempty"`
	Values        []*float64  `json:"values,omitempty"` // of a regression; nil if the model overflows
}

func (c *predictCommand) Run(ctx context.Context, out *cli.Output) error {
	model, _, err := c.open()
	if err != nil {
		return err
	}
	if err := canRun(model); err != nil {
		return err
	}
	set, report, err := dataset.LoadUnlabelled(c.Data, model.Data)
	if err != nil {
		return err
	}
	warnOfCells(out, report)
	predictions, err := model.Predict(ctx, set)
	if err != nil {
		return err
	}
	classes := model.Data.Classes
	if !out.JSON {
		return writePredictions(out.Stdout, predictions, classes)
	}
	result := predicted{Records: predictions.Len(), Classes: classes}
	for i := range predictions.Len() {
		if len(classes) == 0 {
			result.Values = append(result.Values, finite(predictions.Value(i)))
			continue
		}
		result.Predictions = append(result.Predictions, classes[predictions.Class(i)])
		result.Probabilities = append(result.Probabilities, predictions.Probabilities(i))
	}
	return out.Result(result, "")
}

func finite(value float64) *float64 {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return nil
	}
	return &value
}

func writePredictions(to io.Writer, predictions *study.Predictions, classes []string) error {
	row, names := []string{"prediction"}, make([]string, len(classes))
	for i, class := range classes {
		row, names[i] = append(row, asText("p_"+class)), asText(class)
	}
	number := func(value float64) string { return strconv.FormatFloat(value, 'g', -1, 32) }
	writer := csv.NewWriter(to)
	err := writer.Write(row)
	for i := 0; i < predictions.Len() && err == nil; i++ {
		if len(classes) == 0 {
			row[0] = number(predictions.Value(i))
		} else {
			row[0] = names[predictions.Class(i)]
			for class, probability := range predictions.Probabilities(i) {
				row[1+class] = number(probability)
			}
		}
		err = writer.Write(row)
	}
	writer.Flush()
	return writer.Error()
}

var (
	negativeNumber = regexp.MustCompile(`^-\d+(\.\d+)?$`)
	// A spreadsheet in another locale starts a cell after a semicolon or a tab, too.
	formula = regexp.MustCompile(`(^|[;\t\r\n])([\s\pZ"]*[-=+@－＝＋＠]|[\t\r])`)
)

// asText keeps a spreadsheet from running a class's name, which comes from
// whoever wrote the task, as a formula.
func asText(name string) string {
	if negativeNumber.MatchString(name) {
		return name
	}
	return formula.ReplaceAllString(name, "$1'$2")
}
