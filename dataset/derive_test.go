package dataset

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/coinfold/coinfold/internal/format/table"
)

// derivedCases are shared with the Python package's tests.
type derivedCases struct {
	Schema Schema
	Header []string
	Rows   []struct {
		Cells []string
		Held  []*float32
	}
	Dates []struct {
		Cell, Format string
		Day          *int
	}
}

func readDerivedCases() (cases derivedCases) {
	must(0, json.Unmarshal(must(os.ReadFile("testdata/derived.json")), &cases))
	return cases
}

func textFile(t testing.TB, text string) string {
	return writeFile(t, t.TempDir(), "t.csv", []byte(text))
}

func TestDerivedColumnsOfRecordsToPredict(t *testing.T) {
	cases := readDerivedCases()
	cases.Schema.Person, cases.Schema.Where = "id", []Condition{must(ParseCondition("site = a"))}
	var rows string
	var want [][]float32
	for _, row := range cases.Rows {
		rows += strings.Join(row.Cells, ",") + "\n"
		record := []float32{0}
		for i, column := range cases.Schema.Columns {
			held, inputs := gap, make([]float32, column.Width())
			if row.Held[i] != nil {
				held = *row.Held[i]
			}
			column.expand(held, inputs)
			record = append(record, inputs...)
		}
		want = append(want, record)
	}
	set, _, cells, err := LoadCells(textFile(t, strings.Join(cases.Header, ",")+"\n"+rows), cases.Schema, []string{"ICD", "left"})
	wantRecords(t, set, err, want)
	if set.HasPersons() || !set.InCohort(0) || len(cells) != len(want) || !slices.Equal(cells[0], []string{"E11.9", "1/3/2020"}) {
		t.Errorf("persons %t, cells %q", set.HasPersons(), cells)
	}
	cases.Schema.Header = slices.Concat([]string{"id", "site"}, cases.Header, []string{"seen", "died"})
	set, _, err = LoadUnlabelled(textFile(t, rows), cases.Schema)
	wantRecords(t, set, err, want)

	_, _, _, err = LoadCells(textFile(t, strings.Join(cases.Header, ",")+"\n"+rows), cases.Schema, []string{"mrn"})
	wantError(t, err, `no column "mrn"`)
}

func TestDatesInText(t *testing.T) {
	for _, c := range readDerivedCases().Dates {
		if day, ok := table.ParseDate(c.Cell, c.Format); ok != (c.Day != nil) || ok && day != *c.Day || !table.IsDateFormat(c.Format) {
			t.Errorf("%q as %s: got %d, %t", c.Cell, c.Format, day, ok)
		}
	}
}

func staySchema() Schema {
	return Schema{Columns: []Column{{Name: "stay", Range: []float64{0, 100}, Days: []string{"in", "out"}, DateFormat: "DD/MM/YYYY"}}}
}

func TestDaysAreTheSameInEveryFormat(t *testing.T) {
	in, out := time.Date(2020, 2, 28, 23, 0, 0, 0, time.UTC), time.Date(2020, 3, 1, 1, 0, 0, 0, time.UTC)
	sheet := func(from1904 bool) []byte {
		book := excelize.NewFile()
		must(0, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904}))
		for cell, row := range map[string][]any{"A1": {"in", "out"}, "A2": {in, out}, "A3": {"28/2/2020", out}, "A4": {in}} {
			must(0, book.SetSheetRow("Sheet1", cell, &row))
		}
		return must(book.WriteToBuffer()).Bytes()
	}
	type stay struct {
		In      int32 `parquet:"in,date,optional"`
		Out     int64 `parquet:"out,timestamp(millisecond),optional"`
		Patient []int `parquet:"patient"`
	}
	for name, file := range map[string][]byte{
		"text": []byte("in,out\n28/02/2020,1/3/2020\n2020-02-28 23:00,1/3/2020 1:00\nNA,1/3/2020\n"),
		"1900": sheet(false), "1904": sheet(true), "1904 in zip": zipped("t.xlsx", string(sheet(true))),
		"Parquet": parquetFile([]stay{{In: 18320, Out: out.UnixMilli()}, {In: -3, Out: -500}, {}}),
	} {
		t.Run(name, func(t *testing.T) {
			set, _, err := Inspect(writeFile(t, t.TempDir(), "t", file), staySchema())
			wantRecords(t, set, err, [][]float32{{0, 2, 0}, {0, 2, 0}, {0, 50, 1}})
		})
	}
}

func TestADateThatDoesNotFitIsRefusedOrAGap(t *testing.T) {
	const text = "in,out\n1/1/2020,1/13/2020\n"
	schema := staySchema()
	_, err := loadText(t, text, schema)
	wantError(t, err, `row 2, column "out"`, "DD/MM/YYYY", "date_format")
	schema.Columns[0].TextIsGap = true
	set, err := loadText(t, text, schema)
	wantRecords(t, set, err, [][]float32{{0, 50, 1}})
}

func TestALabelsLogarithm(t *testing.T) {
	schema := Schema{Label: "cost", LabelLog: true, LabelRange: []float64{0, 9}, Columns: rawSchema.Columns[:1]}
	set, report, err := Inspect(textFile(t, "age,cost\n30,100\n40,0\n"), schema)
	wantRecords(t, set, err, [][]float32{{4.6051702, 30, 0}})
	wantWarnings(t, report, "has no logarithm, which are left out: 1")
}

func TestATableWithoutALabel(t *testing.T) {
	schema := Schema{Columns: []Column{{Name: "smoker", Values: []string{"smoker", "never"}}}}
	set, report, err := Inspect(textFile(t, "smoker\nsmoker\nnever\n"), schema)
	wantRecords(t, set, err, [][]float32{{0, 1, 0, 0, 0}, {0, 0, 1, 0, 0}})
	wantWarnings(t, report)
}

func TestUnusableDerivedColumnsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(s *Schema){
		"give numbers":           func(s *Schema) { s.Columns[1].Log = true },
		"prefixes is for":        func(s *Schema) { s.Columns[0].Prefixes = true },
		"set log = true":         func(s *Schema) { s.Columns[3].Log = false },
		"more than one of":       func(s *Schema) { s.Columns[4].Curve = "age" },
		"two different columns":  func(s *Schema) { s.Columns[4].Days = []string{"left", "Left"} },
		"do not declare it":      func(s *Schema) { s.Columns[4].Days[0] = "age" },
		`is "DD/MM/YY"`:          func(s *Schema) { s.Columns[4].DateFormat = "DD/MM/YY" },
		`is "YYYY-DD-MM"`:        func(s *Schema) { s.Columns[4].DateFormat = "YYYY-DD-MM" },
		"list two":               func(s *Schema) { s.Columns[6].Product = []string{"age"} },
		"not an input":           func(s *Schema) { s.Columns[6].Product[1] = "age near 50" },
		"part of the outcome":    func(s *Schema) { s.Columns[6].Product[1] = "followed" },
		"not an earlier number":  func(s *Schema) { s.Columns[8].Curve = "smoker = yes" },
		"three rising":           func(s *Schema) { s.Columns[8].Knots[1] = 20 },
		"not a number among":     func(s *Schema) { s.Time = "icd" },
		"is a logarithm":         func(s *Schema) { s.Columns[5].Log = true },
		"start it at 0":          func(s *Schema) { s.Columns[5].Range[0] = -1 },
		"two classes, not 3":     func(s *Schema) { s.Classes = []string{"0", "1", "2"} },
		"label is missing":       func(s *Schema) { s.Label = "" },
		"label_log is for":       func(s *Schema) { s.LabelLog = true },
		`"Age" is privacy.`:      func(s *Schema) { s.Person = "Age" },
		`"died" is privacy.`:     func(s *Schema) { s.Person = "died" },
		"compare it with number": func(s *Schema) { s.Where = []Condition{{"stay", "=", []string{"long"}}} },
		`comparison is "~"`:      func(s *Schema) { s.Where = []Condition{{"stay", "~", []string{"1"}}} },
	} {
		schema := readDerivedCases().Schema
		spoil(&schema)
		wantError(t, schema.Validate(), want)
	}
}

// wantWarnings takes a part of each warning, in order.
func wantWarnings(t *testing.T, report *Report, parts ...string) {
	t.Helper()
	if warnings := report.Warnings(); !slices.EqualFunc(warnings, parts, strings.Contains) {
		t.Errorf("got warnings %q, want %q", warnings, parts)
	}
}
