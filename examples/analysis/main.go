// Command analysis is flagg and flclient with one more kind of release: a
// cross-table of two categories. It uses only exported packages, so it works
// unchanged in another module. docs/analyses.md runs it.
package main

import (
	"errors"
	"fmt"
	"log"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/cmd"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
)

// A category is a column of which exactly one input is 1, or else the label.
type category struct {
	name   string
	values []string
	input  int // its first, or -1 for the label
}

func findCategory(data dataset.Schema, name string) (category, error) {
	input := 0
	for _, column := range data.Columns {
		if column.Name == name && column.IsCategory() {
			return category{name, slices.Concat(column.Values, []string{"other", "missing"}), input}, nil
		}
		input += column.Width()
	}
	if name == data.Label && len(data.Classes) > 0 {
		return category{name, data.Classes, -1}, nil
	}
	return category{}, fmt.Errorf("%q is not a category; name a column of data.columns that has values, or a label that has classes", name)
}

func (c category) of(record analysis.Record) int {
	if c.input < 0 {
		return int(record.Label)
	}
	return slices.Index(record.Inputs[c.input:][:len(c.values)], 1)
}

// crossTable is one histogram, with a bin for each pair of values.
type crossTable struct {
	analysis.Single
	rows, columns category
}

func newCrossTable(task analysis.Task) (analysis.Analysis, error) {
	if len(task.Columns) != 2 {
		return nil, errors.New(`a cross-table needs two columns, as in columns = ["sex", "outcome"]`)
	}
	rows, rowsErr := findCategory(task.Data, task.Columns[0])
	columns, columnsErr := findCategory(task.Data, task.Columns[1])
	if err := errors.Join(rowsErr, columnsErr); err != nil {
		return nil, err
	}
	stage := analysis.Stage{
		Name: fmt.Sprintf("cross-table of %s by %s", rows.name, columns.name),
		Side: analysis.All, Blocks: []int{len(rows.values) * len(columns.values)},
	}
	return crossTable{analysis.Single{Stage: stage, Precision: task.Precision}, rows, columns}, nil
}

func (c crossTable) Vector(_ analysis.Release, _ []byte, record analysis.Record, out analysis.Sink) {
	out.Count(0, c.rows.of(record)*len(c.columns.values)+c.columns.of(record))
}

func (c crossTable) Result(state []byte, noise []float64, result *study.Result) error {
	counts := c.Released(state)
	if counts == nil {
		return nil
	}
	table := study.Table{
		Title: fmt.Sprintf("Records by %s and %s", c.rows.name, c.columns.name), Columns: c.columns.values,
		Note: "They allow for the noise, which can make a count negative. A count whose interval holds zero may stand for nobody.",
	}
	// This many deviations hold 95% of Laplace noise, and more of Gaussian noise.
	// The conversion keeps a CPU from fusing the product with the sums below.
	margin := float64(2.12 * noise[0])
	for i, name := range c.rows.values {
		row := study.Row{Name: name}
		for _, count := range counts[i*len(table.Columns):][:len(table.Columns)] {
			row.Estimates = append(row.Estimates, study.Estimate{Value: count, Low: count - margin, High: count + margin})
		}
		table.Rows = append(table.Rows, row)
	}
	result.Tables = append(result.Tables, table)
	return nil
}

func main() {
	if err := analysis.Register("cross-table", newCrossTable); err != nil {
		log.Fatal(err)
	}
	cmd.Main()
}
