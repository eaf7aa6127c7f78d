package dataset

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
)

// editedWorkbook has one sheet, named Sheet1.
func editedWorkbook(t *testing.T, edit func(*excelize.File) error, rows ...[]any) string {
	book := excelize.NewFile()
	for i, row := range rows {
		must(0, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	if edit != nil {
		must(0, edit(book))
	}
	return writeFile(t, t.TempDir(), "book.xlsx", must(book.WriteToBuffer()).Bytes())
}

func merging(ranges ...string) func(*excelize.File) error {
	return func(book *excelize.File) error {
		for _, ends := range ranges {
			first, last, _ := strings.Cut(ends, ":")
			must(0, book.MergeCell("Sheet1", first, last))
		}
		return nil
	}
}

var doseSchema = Schema{Label: "y", Classes: []string{"no", "yes"}, Columns: []Column{{Name: "a", Range: []float64{0, 1e4}}, {Name: "b", Range: []float64{0, 1e4}}}}

func TestMergedCellsHoldTheirValue(t *testing.T) {
	for name, path := range map[string]string{
		"down":   editedWorkbook(t, merging("A2:A3", "B2:B3"), []any{"a", "b", "y"}, []any{5, 5, "no"}, []any{nil, nil, "yes"}),
		"across": editedWorkbook(t, merging("A2:B2", "A3:B3"), []any{"a", "b", "y"}, []any{5, nil, "no"}, []any{5, nil, "yes"}),
		"block, title and footnote": editedWorkbook(t, merging("A1:C1", "A3:B4", "A5:C5"),
			[]any{"a"}, []any{"a", "b", "y"}, []any{5, nil, "no"}, []any{nil, nil, "yes"}, []any{"From the ward"}),
		"wide columns": editedWorkbook(t, merging("A1:B1", "A2:B2", "A3:B3"), []any{"a", nil, "b", "y"}, []any{5, nil, 5, "no"}, []any{5, nil, 5, "yes"}),
		"headings over units": editedWorkbook(t, merging("C1:C3", "E1:E5"),
			[]any{"a", "b", "y", "c", "aside"}, []any{"mg", "mg"}, []any{nil, nil, nil, "high"}, []any{5, 5, "no"}, []any{5, 5, "yes"}),
		"footer in parts": editedWorkbook(t, merging("A4:C4"), []any{"a", "b", "y"}, []any{5, 5, "no"}, []any{5, 5, "yes"}, []any{"Total", nil, nil, 2}),
		"tall headings": editedWorkbook(t, merging("A1:A2", "B1:B2", "C1:C2", "D1:E1"),
			[]any{"a", "b", "y", "pressure"}, []any{nil, nil, nil, "high", "low"}, []any{5, 5, "no"}, []any{5, 5, "yes"}),
	} {
		t.Run(name, func(t *testing.T) {
			set, err := Load(path, doseSchema)
			wantRecords(t, set, err, [][]float32{{0, 5, 0, 5, 0}, {1, 5, 0, 5, 0}})
		})
	}
}

func TestAFormulaWithoutAResultIsRefusedWhereItIsRead(t *testing.T) {
	with := func(cell string) string {
		return editedWorkbook(t, func(book *excelize.File) error { return book.SetCellFormula("Sheet1", cell, "1+1") }, []any{"a", "b", "y", "c"}, []any{1, nil, "no"})
	}
	_, err := Load(with("B2"), doseSchema)
	wantError(t, err, `row 2, column "b"`, "formula's result", "save it")
	_, err = Load(with("C3"), doseSchema)
	wantError(t, err, `row 3, column "y"`, "formula's result")
	set, err := Load(with("D2"), doseSchema)
	wantRecords(t, set, err, [][]float32{{0, 1, 0, 5000, 1}})
}

func TestADateAmongNumbersIsRefused(t *testing.T) {
	_, err := Load(editedWorkbook(t, nil, []any{"a", "b", "y"}, []any{time.Date(2024, 5, 1, 0, 0, 0, 0, time.UTC), 90 * time.Minute, "no"}), doseSchema)
	wantError(t, err, `"2024-05-01" is not a number`, `"01:30:00" is not a number`)
}

func TestTextObeysTheDecimalMarkAndATypedNumberDoesNot(t *testing.T) {
	type row struct {
		A string  `parquet:"a"`
		B float64 `parquet:"b"`
		Y string  `parquet:"y"`
	}
	schema := doseSchema
	for mark, want := range map[string][][]float32{
		",": {{0, 1234, 0, 1.234, 0}, {1, 2.345, 0, 0.5, 0}},
		".": {{0, 1.234, 0, 1.234, 0}, {1, 2345, 0, 0.5, 0}},
		"":  nil,
	} {
		schema.Decimal = mark
		for _, content := range [][]byte{
			workbook([]any{"a", "b", "y"}, []any{"1.234", 1.234, "no"}, []any{"2,345", 0.5, "yes"}),
			parquetFile([]row{{"1.234", 1.234, "no"}, {"2,345", 0.5, "yes"}}),
		} {
			if set, err := loadText(t, string(content), schema); want == nil {
				wantError(t, err, `"2,345" is ambiguous`)
			} else {
				wantRecords(t, set, err, want)
			}
		}
	}
	schema.Decimal = ","
	set, err := loadArrays(openNPY, npyFile("|S5", "False", "1, 2", []byte("1.2342,345")...), npyFile("|S2", "False", "1,", 'n', 'o'), schema)
	wantRecords(t, set, err, [][]float32{{0, 1234, 0, 2.345, 0}})
}

func TestInvariant2AnIdentifierThatItsFormatHasRoundedIsRefused(t *testing.T) {
	type row[ID any] struct {
		ID ID     `parquet:"id"`
		A  int    `parquet:"a"`
		B  int    `parquet:"b"`
		Y  string `parquet:"y"`
	}
	const long = 12345678901234567
	schema, names := doseSchema, []any{"id", "a", "b", "y"}
	schema.Person = "id"
	for _, content := range [][]byte{workbook(names, []any{long, 1, 2, "no"}), parquetFile([]row[float64]{{long, 1, 2, "no"}}), parquetFile([]row[float32]{{1 << 24, 1, 2, "no"}})} {
		_, err := loadText(t, string(content), schema)
		wantError(t, err, `row 2, column "id"`, "export the column as text")
	}
	for _, content := range [][]byte{workbook(names, []any{fmt.Sprint(long), 1, 2, "no"}), parquetFile([]row[int64]{{long, 1, 2, "no"}})} {
		if _, err := loadText(t, string(content), schema); err != nil {
			t.Error(err)
		}
	}
}

func TestEachRowToPredictKeepsItsPlaceInEveryFormat(t *testing.T) {
	type row struct {
		ID, A, B string
	}
	rows := []row{{"code", "mg", "10^9/L"}, {"p", "1", "2"}, {}, {"q", "", ""}, {}, {}, {"r", "3", "4"}}
	text, sheet := "id,a,b\n", [][]any{{"id", "a", "b"}}
	for _, r := range rows {
		if text, sheet = text+r.ID+","+r.A+","+r.B+"\n", append(sheet, nil); r.ID != "" {
			sheet[len(sheet)-1] = []any{r.ID, r.A, r.B}
		}
	}
	for name, content := range map[string][]byte{"CSV": []byte(text + "\n"), "xlsx": workbook(append(sheet, []any{""})...), "Parquet": parquetFile(rows)} {
		for _, keep := range [][]string{nil, {"id"}} {
			set, _, kept, err := LoadCells(writeFile(t, t.TempDir(), "new", content), doseSchema, keep)
			if err != nil || set.Len() != len(rows) {
				t.Fatalf("%s: %v, %v", name, set, err)
			}
			for i, r := range rows {
				if set.IsBlank(i) != (i == 0 || r.ID == "") || keep != nil && kept[i][0] != r.ID {
					t.Errorf("%s: row %d is blank: %t, beside %v", name, i, set.IsBlank(i), kept)
				}
			}
		}
	}
	tall := editedWorkbook(t, merging("A1:A2", "B1:B2"), []any{"a", "b"}, nil, []any{1, 2})
	single := Schema{Columns: doseSchema.Columns[:1]}
	for path, want := range map[string]int{tall: 1, textFile(t, "\"a\"\n70\n\n30\n"): 3} {
		if set, _, err := LoadUnlabelled(path, single); err != nil || set.Len() != want {
			t.Errorf("%s: got %v, %v; want %d records", path, set, err, want)
		}
	}
	// Units anywhere else are a mistake, and so is a file of nothing else.
	for text, want := range map[string]string{"a,b\n1,2\nmg,mg\n": `"mg" is not a number`, "a,b\nmg,2\n": `"mg" is not a number`, "a,b\nmg,mg\n,\n": "no records", "a,b\n-,-\n": "no records"} {
		_, _, err := LoadUnlabelled(textFile(t, text), doseSchema)
		wantError(t, err, want)
	}
}

func TestASiteThatLacksAnInputIsToldHowToGoOn(t *testing.T) {
	const advice = `If you do not record "b", add a column of that name and leave its cells empty`
	_, err := loadText(t, "a,y\n1,no\n", doseSchema)
	wantError(t, err, advice)
	set, err := loadText(t, "a,y,b\n1,no,\n", doseSchema)
	wantRecords(t, set, err, [][]float32{{0, 1, 0, 5000, 1}})
	filtered := doseSchema
	filtered.Where = []Condition{{Column: "b", Is: ">", Values: []string{"1"}}}
	for text, schema := range map[string]Schema{"a,b\n1,2\n": doseSchema, "a,y\n1,no\n": filtered} {
		if _, err := loadText(t, text, schema); err == nil || strings.Contains(err.Error(), "cells empty") {
			t.Errorf("empty cells would leave no row of %q, and the error is %v", text, err)
		}
	}
}
