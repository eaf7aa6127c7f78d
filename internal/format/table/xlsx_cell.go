package table

import (
	"fmt"
	"strconv"
	"strings"
)

// readCell moves at to the cell's place.
func (s *sheet) readCell(at *place) (sheetCell, error) {
	if name := s.tags.attribute("r"); name != "" {
		named, err := parsePlace(name)
		if err != nil || named.row != at.row {
			return sheetCell{}, fmt.Errorf("%s is not a cell of row %d", Quote(name), at.row)
		}
		*at = named
	} else if at.column++; at.column > maxColumns {
		return sheetCell{}, fmt.Errorf("row %d has over %d cells", at.row, maxColumns)
	}
	cell := storedCell{kind: s.tags.attribute("t")}
	if style, err := strconv.Atoi(s.tags.attribute("s")); err == nil && style >= 0 && style < len(s.styles) {
		cell.style = s.styles[style]
	}
	for depth := s.tags.depth; ; {
		found, err := s.tags.next(depth)
		switch {
		case !found && err == nil:
			return s.spell(cell)
		case !found:
		case s.tags.name == "f":
			cell.formula = true
		case s.tags.name == "is":
			cell.kind, cell.stored = "inlineStr", true
			cell.value, err = s.tags.richText()
		case s.tags.name == "v" && !cell.stored:
			var value []byte
			value, err = s.tags.appendText(nil)
			cell.value, cell.stored = string(value), true
		}
		if err != nil {
			return sheetCell{}, err
		}
	}
}

// A storedCell is a cell as the sheet holds it.
type storedCell struct {
	kind, value     string
	style           dateStyle
	formula, stored bool
}

func (w *workbook) spell(cell storedCell) (_ sheetCell, err error) {
	text := strings.TrimSpace(cell.value)
	// Only a formula that gives text can have an empty result.
	if cell.formula && (!cell.stored || text == "" && cell.kind != "str" && cell.kind != "inlineStr" || text == "0" && w.stale && cell.kind != "b") {
		return sheetCell{kind: Uncomputed}, nil
	}
	switch {
	case text == "":
	case cell.kind == "s":
		text, err = w.sharedString(text)
	case cell.kind == "b":
		return sheetCell{strings.ToUpper(strconv.FormatBool(isTrue(text))), Bare}, nil
	case cell.kind == "str":
		text = unescape(text)
	case cell.kind == "n" || cell.kind == "":
		if value, ok := parseFloat(text); ok {
			return sheetCell{w.spellNumber(text, value, cell.style), Bare}, nil
		}
	}
	if trim(text) == "" {
		return sheetCell{}, err
	}
	return sheetCell{text, Quoted}, nil
}
