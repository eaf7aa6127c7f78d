package dataset

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// cellCases are shared with the Python package's tests.
type cellCases struct {
	Version int
	Names   []struct {
		Declared, Header []string
		Places           []float32
	}
	Cells []struct {
		Column          *Column // nil for a plain feature
		Missing         []string
		Decimal, Beside string
		Read            map[string][]string
	}
}

func readCellCases(t *testing.T) (cases cellCases) {
	must(0, json.Unmarshal(must(os.ReadFile("testdata/cells.json")), &cases))
	if cases.Version != 1 {
		t.Fatalf("the cases have version %d, and this test reads version 1", cases.Version)
	}
	return cases
}

// lastRecord returns nil if the rows are refused.
func lastRecord(t *testing.T, schema Schema, rows ...[]string) []float32 {
	var text strings.Builder
	must(0, csv.NewWriter(&text).WriteAll(rows))
	must(0, schema.Validate())
	set, _, err := LoadUnlabelled(textFile(t, text.String()), schema)
	if err != nil {
		return nil
	}
	inputs := make([]float32, set.Features())
	set.Record(set.Len()-1, inputs)
	return inputs
}

func TestSharedCasesOfNames(t *testing.T) {
	for _, c := range readCellCases(t).Names {
		var places []string
		for place := range c.Header {
			places = append(places, strconv.Itoa(place))
		}
		if got := lastRecord(t, Schema{Label: "y", Features: c.Declared}, c.Header, places); !slices.Equal(got, c.Places) {
			t.Errorf("%q in %q: got %v, want %v", c.Declared, c.Header, got, c.Places)
		}
	}
}

func TestSharedCasesOfCells(t *testing.T) {
	for i, c := range readCellCases(t).Cells {
		schema, values := Schema{Label: "y", Features: []string{"x"}, Decimal: c.Decimal}, []string(nil)
		if c.Column != nil {
			if c.Column.Name = "x"; c.Column.Days != nil {
				c.Column.Name = "days"
			}
			schema, values = Schema{Columns: []Column{*c.Column}, Missing: c.Missing, Decimal: c.Decimal}, c.Column.Values
		}
		for want, cells := range c.Read {
			for _, cell := range cells {
				rows := [][]string{{"start", "x"}, {"2020-01-01", c.Beside}, {"2020-01-01", cell}}
				if got := meaningOf(lastRecord(t, schema, rows...), values); got != want {
					t.Errorf("case %d, %q: got %s, want %s", i, cell, got, want)
				}
			}
		}
	}
}

func meaningOf(inputs []float32, values []string) string {
	switch {
	case inputs == nil:
		return "refused"
	case values != nil:
		return slices.Concat(values, []string{"other", "gap"})[slices.Index(inputs, 1)]
	case len(inputs) == 2 && inputs[1] == 1:
		return "gap"
	}
	return strconv.FormatFloat(float64(inputs[0]), 'f', -1, 32)
}
