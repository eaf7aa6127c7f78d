package draft

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

func TestASampleWithAStrayQuoteIsRefused(t *testing.T) {
	notes := map[int]string{3: `"pain, worse at ni`, 36: `5'10"`}
	_, err := draftOf(t, rows("age,note,y", 40, func(i int) string { return fmt.Sprintf("%d,%s,%d", 30+i, notes[i], i%2) }), Options{Label: "y"})
	if err == nil || !strings.Contains(err.Error(), "row 5: a quote opened here closes on row 38") {
		t.Errorf("got %v", err)
	}
}

func TestAWorkbooksTextAndNumbersEachKeepTheirMark(t *testing.T) {
	book := excelize.NewFile()
	must(0, book.SetSheetRow("Sheet1", "A1", &[]any{"pay", "ratio", "y"}))
	for i := range 60 {
		pay := []string{"%d.500", "%d.500,25"}[i%2]
		must(0, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]any{fmt.Sprintf(pay, 20+i%31), float64(1001+10*i) / 1000, i % 2}))
	}
	schema := must(draftOf(t, must(book.WriteToBuffer()).String(), Options{Label: "y"})).Schema
	if schema.Decimal != "," || schema.Columns[0].Range[1] < 50_500 || schema.Columns[1].Range[1] > 3 {
		t.Errorf("got %+v", schema)
	}
	must(0, book.SetCellFormula("Sheet1", "D9", "1+1"))
	if _, err := draftOf(t, must(book.WriteToBuffer()).String(), Options{Label: "y"}); err == nil || !strings.Contains(err.Error(), "row 9, column 4") {
		t.Errorf("a formula with no result: got %v", err)
	}
}
