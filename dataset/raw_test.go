package dataset

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var rawSchema = Schema{
	Label: "outcome", Classes: []string{"negative", "positive"}, OtherClass: "negative",
	LabelValues: []ClassValues{{Class: "positive", Values: []string{"1", "2"}}},
	Missing:     []string{"-9"}, Ignore: []string{"id"},
	Columns: []Column{
		{Name: "age", Range: []float64{20, 80}, Missing: []string{"999", "refused"}},
		{Name: "ward", Values: []string{"Zürich", "2", "None"}},
	},
}

const rawTable = "id,age,ward,outcome\na,61.5,Zürich,1\nb,?,2,0\nc,95,burns,2\nd,-9,,3\ne,20,None,0\n"

var rawRecords = [][]float32{
	{1, 61.5, 0, 1, 0, 0, 0, 0},
	{0, 50, 1, 0, 1, 0, 0, 0},
	{1, 80, 0, 0, 0, 0, 1, 0},
	{0, 50, 1, 0, 0, 0, 0, 1},
	{0, 20, 0, 0, 0, 1, 0, 0},
}

func headerless() Schema {
	schema := rawSchema
	schema.Header = []string{"id", "age", "ward", "outcome"}
	return schema
}

func TestSpellingsOfARawTableGiveTheSameRecords(t *testing.T) {
	spaced := replace(rawTable, ",,", " NA ", ",", "  ")
	for name, text := range map[string]string{
		"plain":          rawTable,
		"gap codes":      replace(rawTable, "?", "999.0", "-9,,", "Refused,-9.0,"),
		"other gaps":     replace(rawTable, "?", "NaN", "-9,,", "none,N/A,"),
		"decimals":       replace(rawTable, ",2,", ",2.00,", ",1\n", ",1.0\n"),
		"Booleans":       replace(rawTable, ",1\n", ",True\n", ",0\n", ",FALSE\n"),
		"class names":    replace(rawTable, ",1\n", ",Positive\n"),
		"decomposed":     replace(rawTable, "Zürich", "ZU\u0308RICH"),
		"Windows-1252":   replace(rawTable, "ü", "\xfc"),
		"decimal commas": replace(rawTable, ",", ";", ".", ","),
		"a bound":        replace(rawTable, "95", ">89"),
		"no label":       rawTable + "f,30,2,\ng,30,2,-9\n",
		"spaces":         spaced,
		"savetxt":        "# " + spaced,
		"write.table":    replace(spaced, "\na", "\n\"1\" a", "\nb", "\n\"2\" b", "burns", `"burns unit"`),
	} {
		for _, schema := range []Schema{rawSchema, headerless()} {
			t.Run(name, func(t *testing.T) {
				set, err := loadText(t, text, schema)
				wantRecords(t, set, err, rawRecords)
			})
		}
	}
}

func TestATaskNamesTheColumnsOfAFileWithNoHeader(t *testing.T) {
	_, rows, _ := strings.Cut(rawTable, "\n")
	for _, text := range []string{
		rows, "| a remark\n" + rows + "\n\x1a", replace(rows, ",,", " -9 ", ",", " "), replace(rows, ",", ";", ".", ","),
		replace(rows, ",", ", "), replace(rows, ",", "\t"), replace(rows, "\n", ",\n"), replace(rows, ",1\n", ",1.\n"),
	} {
		set, err := loadText(t, text, headerless())
		wantRecords(t, set, err, rawRecords)
	}
	_, err := loadText(t, rows, rawSchema)
	wantError(t, err, "there is no header", "data.header")
	_, err = loadText(t, rows+"f,30,1\n", headerless())
	wantError(t, err, "row 6: it has 3 cells but the task's header has 4")
}

// A file may be refused for what its rows show together, but if it is read, each
// row gives what it gives alone. Otherwise one record could change the others.
func TestInvariant2ARecordsEncodingDependsOnNoOtherRecord(t *testing.T) {
	cell := rapid.SampledFrom([]string{"1", "2", "30", "25.500", "25,500", "21,5", "21.5", "1 2", "1;2", "?", "2|1", "\xfc", "Zürich"})
	rapid.Check(t, func(t *rapid.T) {
		schema, title := headerless(), ""
		schema.Decimal = rapid.SampledFrom([]string{"", ".", ","}).Draw(t, "decimal")
		schema.Columns = []Column{{Name: "age", Range: []float64{0, 1e5}, TextIsGap: true}, rawSchema.Columns[1]}
		delimiter := rapid.SampledFrom([]string{",", ";", " ", "\t"})
		if rapid.Bool().Draw(t, "headed") {
			delimiter = rapid.Just(delimiter.Draw(t, "delimiter"))
			title = strings.Join(schema.Header, delimiter.Draw(t, "delimiter")) + "\n"
		}
		read := func(rows ...string) [][]float32 {
			set, err := newReading(schema).readText(strings.NewReader(title+strings.Join(rows, "\n")), false)
			if err != nil {
				return nil
			}
			return recordsOf(set)
		}
		var rows []string
		var alone [][]float32
		for range 12 {
			row := strings.Join(rapid.SliceOfN(cell, 4, 4).Draw(t, "cells"), delimiter.Draw(t, "delimiter"))
			if record := read(row); record != nil && read(append(rows, row)...) != nil {
				rows, alone = append(rows, row), append(alone, record...)
			}
		}
		if together := read(rows...); !slices.EqualFunc(together, alone, slices.Equal) {
			t.Fatalf("%q give %v together and %v alone", rows, together, alone)
		}
	})
}

func TestADeclaredDecimalMarkSettlesThousands(t *testing.T) {
	schema := Schema{Label: "y", LabelRange: []float64{0, 1}, Columns: []Column{{Name: "x", Range: []float64{0, 1e4}}}}
	const text = "x;y\n1,234;0\n$2.500;50%\n"
	_, err := loadText(t, text, schema)
	wantError(t, err, `"2.500" is ambiguous`, "data.decimal")
	schema.Decimal = ","
	set, err := loadText(t, text, schema)
	wantRecords(t, set, err, [][]float32{{0, 1.234, 0}, {0.5, 2500, 0}})
	schema.Decimal = "."
	set, err = loadText(t, text, schema)
	wantRecords(t, set, err, [][]float32{{0, 1234, 0}, {0.5, 2.5, 0}})
	_, err = loadText(t, text+"1,5;0\n", schema)
	wantError(t, err, `"2.500" is ambiguous`, "other cells")
}

func TestOneReadingListsEveryKindOfProblem(t *testing.T) {
	schema := rawSchema
	schema.OtherClass, schema.Columns = "", append(slices.Clone(schema.Columns), Column{Name: "bmi", Range: []float64{10, 60}})
	text := "age,ward,outcome\n61 y,2,1\n30,2\nold,2,dead\nage,ward,outcome\n1e60,2,1\n30,\"2,1\n"
	_, report, err := Inspect(writeFile(t, t.TempDir(), "a.csv", []byte(text)), schema)
	wantError(t, err, `row 1: the header has no column "bmi"`, `row 2, column "age": "61 y" is not a number`, `(2 times in all, also with "old")`,
		"row 3: it has 2 cells", `row 4, column "outcome": unknown class "dead"`, "row 5", "repeats the header", "too large", "row 7: a quote is never closed")
	if len(report.Problems) != 7 {
		t.Errorf("the report has %q", report.Problems)
	}
}

func TestReportCountsWhatLiesOutsideTheDeclaration(t *testing.T) {
	text := replace(rawTable, "id,", "code,") + "f,3,burns,1\ng,30,2,?\n"
	_, report, err := Inspect(writeFile(t, t.TempDir(), "a.csv", []byte(text)), rawSchema)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(report.Records, *report.Label, report.Columns, report.Undeclared)
	const want = "6 {outcome 1 [] [] 0 0 false 0 0 [{negative 3} {positive 3}] 3 [{0 2} {3 1}]} " +
		"[{age 2 [3 95] [20 80] 1 1 false 0 0 [] 0 []} {ward 1 [] [] 0 0 false 0 0 [{Zürich 1} {2 1} {None 1}] 2 [{burns 2}]}] [code]"
	if got != want || len(report.Warnings()) != 3 {
		t.Errorf("got %s\nwant %s\nwarnings %q", got, want, report.Warnings())
	}
}

func TestRecordsToPredictNeedNoLabel(t *testing.T) {
	first, empty := []float32{0, 61.5, 0, 1, 0, 0, 0, 0}, []float32{0, 50, 1, 0, 0, 0, 0, 1}
	images := [][]float32{{0, 0, 20, 40, 60, 80, 100}, {0, 120, 140, 160, 180, 200, 220}}
	for _, test := range []struct {
		schema Schema
		text   string
		want   [][]float32
	}{
		{rawSchema, "ward,age\nZürich,61.5\n,\n\nZürich,61.5\n", [][]float32{first, empty, first}},
		{rawSchema, "outcome,ward,age\n,Zürich,61.5\n1,,\n", [][]float32{first, empty}},
		{headerless(), "a,61.5,Zürich\nb,?,\n", [][]float32{first, empty}},
		{headerless(), "a,61.5,Zürich,1\nb,?,,\n", [][]float32{first, empty}},
		{headerless(), "age,ward\n61.5,Zürich\n", [][]float32{first}},
		{imageSchema, cleanImage, images},
		{imageSchema, replace(cleanImage, "bag,", "", "shirt,", ""), images},
		{imageSchema, string(idxImages), images},
	} {
		set, _, err := LoadUnlabelled(writeFile(t, t.TempDir(), "new", []byte(test.text)), test.schema)
		wantRecords(t, set, err, test.want)
	}
}

func TestNamesThatDifferInASignAreDifferentColumns(t *testing.T) {
	schema := Schema{Label: "y", Features: []string{"change_-1", "change_1", "x1_1", "x11", "day_2"}}
	set, err := loadText(t, "Day-2,X11,x1 1,Change 1,Change -1,y\n5,4,3,2,1,0\n", schema)
	wantRecords(t, set, err, [][]float32{{0, 1, 2, 3, 4, 5}})
}

// A client's held-out records are chosen by these bytes.
func TestARecordsBytesNeverChange(t *testing.T) {
	set := must(loadText(t, rawTable, rawSchema)).Subset([]int{3, 0})
	if got := hex.EncodeToString(set.AppendRecord(set.AppendRecord(nil, 0), 1)); got != "000000000000c07f00008040"+"0000803f0000764200000000" {
		t.Error(got)
	}
}

func TestRawSchemaErrors(t *testing.T) {
	for want, change := range map[string]func(*Schema){
		"in place of features":      func(s *Schema) { s.Features = []string{"x"} },
		"no range or values":        func(s *Schema) { s.Columns[0].Range = nil },
		"both range and values":     func(s *Schema) { s.Columns[0].Values = []string{"a"} },
		"the first under":           func(s *Schema) { s.Columns[0].Range = []float64{1, 1} },
		"too narrow":                func(s *Schema) { s.Columns[0].Range = []float64{1e9, 1e9 + 1} },
		"cannot be told apart":      func(s *Schema) { s.Columns[1].Values = []string{"1", "1.0"} },
		"both values and missing":   func(s *Schema) { s.Columns[1].Missing = []string{"none"} },
		"no classes or label_range": func(s *Schema) { s.Classes = nil },
		`other_class "x"`:           func(s *Schema) { s.OtherClass = "x" },
		`names the class "x"`:       func(s *Schema) { s.LabelValues = []ClassValues{{Class: "x"}} },
		`header has no column`:      func(s *Schema) { s.Header = []string{"age", "outcome"} },
		"declared and in ignore":    func(s *Schema) { s.Ignore = []string{"AGE"} },
		"decimal is":                func(s *Schema) { s.Decimal = "comma" },
	} {
		schema := rawSchema
		schema.Columns = slices.Clone(schema.Columns)
		change(&schema)
		wantError(t, schema.Validate(), want)
	}
}

func TestInvariant2AnEarlierRowDoesNotChooseTheSeparator(t *testing.T) {
	const either = "b;30,5;2,,;1\n" // has four cells by commas too
	for _, first := range []string{"a,61.5,Zürich,1\n", "a;61.5;Zürich;1\n"} {
		set, err := loadText(t, first+either, headerless())
		wantRecords(t, set, err, [][]float32{rawRecords[0], {1, 30.5, 0, 0, 0, 0, 1, 0}})
	}
}
