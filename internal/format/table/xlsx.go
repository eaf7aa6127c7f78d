package table

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/xuri/excelize/v2"
)

// displayedRows reaches past any title.
const displayedRows = 2 * MaxTitleRows

func workbookParts(source *io.SectionReader, archive *zip.Reader, limit int64) (parts []Part, err error) {
	err = guard(func() error {
		if err := checkSheets(archive); err != nil {
			return err
		}
		// With equal limits no sheet is unpacked to a temporary file, where
		// private records could be left behind. So there is nothing to close.
		book, err := excelize.OpenReader(source, excelize.Options{UnzipSizeLimit: maxInMemory, UnzipXMLSizeLimit: maxInMemory})
		if err != nil {
			return err
		}
		for _, sheet := range book.GetSheetList() {
			parts = append(parts, sheetPart(book, sheet, limit))
		}
		if len(parts) == 0 {
			return errors.New("it has no sheets")
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged (%w); copy it again, or save the sheet as CSV", err)
	}
	return parts, nil
}

// checkSheets finds damage that excelize would take for the end of a sheet.
func checkSheets(archive *zip.Reader) error {
	for _, member := range archive.File {
		if name := strings.ToLower(member.Name); !strings.HasPrefix(name, "xl/worksheets/") && name != "xl/sharedstrings.xml" {
			continue
		}
		content, err := member.Open()
		if err != nil {
			return err
		}
		for decoder := xml.NewDecoder(content); err == nil; {
			_, err = decoder.Token()
		}
		if !errors.Is(err, io.EOF) {
			return fmt.Errorf("%s: %w", member.Name, err)
		}
	}
	return nil
}

func sheetPart(book *excelize.File, sheet string, limit int64) Part {
	open := func(func(string) bool) (io.Reader, error) {
		rows, err := book.Rows(sheet)
		if err != nil {
			return nil, err
		}
		return newLines(limit, func(line []byte) ([]byte, error) {
			if !rows.Next() {
				return nil, cmp.Or(rows.Error(), io.EOF)
			}
			// A number's display may be rounded; its raw value is not.
			cells, err := rows.Columns(excelize.Options{RawCellValue: true})
			return appendRow(line, cells), err
		}), nil
	}
	displayed := func() (shown [][]string) {
		// Any damage is reported when the sheet is read.
		_ = guard(func() error {
			rows, err := book.Rows(sheet)
			for err == nil && len(shown) < displayedRows && rows.Next() {
				var cells []string
				cells, err = rows.Columns()
				shown = append(shown, cells)
			}
			return err
		})
		return shown
	}
	epoch := Epoch1900
	if properties, err := book.GetWorkbookProps(); err == nil && properties.Date1904 != nil && *properties.Date1904 {
		epoch = Epoch1904
	}
	return Part{Name: sheet, Aligned: true, Open: open, Displayed: displayed, Epoch: epoch}
}
