package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

type members map[string]string

func (m members) archive() []byte {
	var archive bytes.Buffer
	writer := zip.NewWriter(&archive)
	for _, name := range slices.Sorted(maps.Keys(m)) {
		member, _ := writer.CreateHeader(&zip.FileHeader{Name: name}) // a buffer cannot fail
		_, _ = io.WriteString(member, m[name])
	}
	_ = writer.Close()
	return archive.Bytes()
}

func (m members) with(name, content string) members {
	m = maps.Clone(m)
	m[name] = content
	return m
}

func (m members) replaced(pairs ...string) members {
	changed, replacer := members{}, strings.NewReplacer(pairs...)
	for name, content := range m {
		changed[replacer.Replace(name)] = replacer.Replace(content)
	}
	return changed
}

func bookOf(rows string) members {
	return members{
		"_rels/.rels":     `<Relationships><Relationship Type="t/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/workbook.xml": `<workbook xmlns:r="r"><workbookPr/><sheets><sheet name="A" r:id="1"/></sheets><calcPr/></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="1" Type="t/worksheet" Target="sheet.xml"/>` +
			`<Relationship Id="2" Type="t/styles" Target="/xl/styles.xml"/><Relationship Id="3" Type="t/sharedStrings" Target="texts.xml"/></Relationships>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[h]:mm"/></numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs>` +
			`<cellXfs><xf/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>`,
		"xl/texts.xml": `<sst><si><r><t>Zür</t></r><r><t>ich</t></r><rPh><t>sound</t></rPh></si><si><t>a_x000D_b _x005F_x0041_</t></si></sst>`,
		"xl/sheet.xml": "<worksheet><sheetData>" + rows + "</sheetData></worksheet>",
	}
}

// archiveRows reads every table of an archive, within a small limit.
func archiveRows(archive []byte) (all [][]string, _ error) {
	parts, err := zipParts(io.NewSectionReader(bytes.NewReader(archive), 0, int64(len(archive))), 16<<20, true)
	for _, part := range parts {
		text, err := part.Open(nil)
		if err != nil {
			return nil, err
		}
		rows := NewRows(text, ',', 1<<20)
		for rows.KeepEmpty = true; err == nil; {
			if err = rows.Next(); err == nil && len(all) < 100 {
				all = append(all, slices.Clone(rows.Cells))
				for i, kind := range rows.Kinds {
					if kind == Uncomputed {
						all[len(all)-1][i] = "uncomputed"
					}
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	return all, err
}

const zurich = `<row><c t="s"><v>0</v></c><c r="C1"><v>7</v></c></row>`

func TestAWorkbookIsReadHoweverItWasPacked(t *testing.T) {
	book := bookOf(zurich)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(`<?xml version="1.0" encoding="UTF-16"?>` + book["xl/texts.xml"])
	many, backslashes := maps.Clone(book), members{}
	for i := range maxMembers {
		many[fmt.Sprintf("xl/media/%d.png", i)] = ""
	}
	for name, content := range book {
		backslashes[strings.ReplaceAll(name, "/", `\`)] = content
	}
	for name, form := range map[string]members{
		"plain": book, "at the root": book.replaced("xl/", ""), "many parts": many, "backslashes": backslashes,
		"capitals":     book.replaced("xl/sheet.xml", "XL/Sheet.xml"),
		"no main link": book.with("_rels/.rels", ""),
		"prefixes":     book.replaced("<worksheet>", `<x:worksheet xmlns:x="x">`, "</worksheet", "</x:worksheet", "<c ", "<x:c ", "</c>", "</x:c>"),
		"Windows-1252": book.replaced("<sst>", `<?xml version="1.0" encoding="windows-1252"?><sst>`, "ü", "\xfc"),
		"UTF-16":       book.with("xl/texts.xml", wide),
	} {
		if rows, err := archiveRows(form.archive()); err != nil || fmt.Sprintf("%q", rows) != `[["Zürich" "" "7"]]` {
			t.Errorf("%s: got %q, %v", name, rows, err)
		}
	}
}

func TestACellIsSpelledAsItsSheetShowsIt(t *testing.T) {
	for _, c := range []struct{ cell, from, to, want string }{
		{cell: `<c><v>2.2999999999999998</v></c>`, want: "2.3"},
		{cell: `<c><v>1.5E-3</v></c>`, want: "0.0015"},
		{cell: `<c t="b"><v>1</v></c>`, want: "TRUE"},
		{cell: `<c t="e"><f>x</f><v>#NAME?</v></c>`, want: "#NAME?"},
		{cell: `<c t="s"><v>1</v></c>`, want: "a b _x0041_"},
		{cell: `<c t="d"><v>2024-05-01T00:00:00</v></c>`, want: "2024-05-01T00:00:00"},
		{cell: `<c s="1"><v>45413</v></c>`, want: "2024-05-01"},
		{cell: `<c s="1"><v>45413.749999999</v></c>`, want: "2024-05-01 18:00:00"},
		{cell: `<c s="1"><v>59</v></c>`, want: "1900-02-28"},
		{cell: `<c s="1"><v>-999</v></c>`, want: "-999"},
		{cell: `<c s="1"><v>0</v></c>`, want: "0"},
		{cell: `<c s="2"><v>1.5</v></c>`, want: "36:00:00"},
		{cell: `<c s="2"><v>45413.5</v></c>`, want: "2024-05-01 12:00:00"},
		{`<c s="1"><v>43951</v></c>`, "<workbookPr", `<workbookPr date1904="1"`, "2024-05-01"},
		{cell: `<c><f>1-1</f><v>0</v></c>`, want: "0"},
		{cell: `<c t="str"><f>""</f><v></v></c>`, want: ""},
		{cell: `<c><f>1+1</f><v/></c>`, want: "uncomputed"},
		{cell: `<c t="str"><f>1+1</f></c>`, want: "uncomputed"},
		{`<c><f>1+1</f><v>0</v></c>`, "<calcPr", `<calcPr fullCalcOnLoad="1"`, "uncomputed"},
	} {
		book := bookOf("<row>" + c.cell + "<c><v>1</v></c></row>")
		if rows, err := archiveRows(book.replaced(c.from, c.to).archive()); err != nil || rows[0][0] != c.want {
			t.Errorf("%s: got %q, %v; want %s", c.cell, rows, err, c.want)
		}
	}
}

func TestInvariant2ARecordThatIsMergedOverSeveralRowsCountsOnce(t *testing.T) {
	const hidden = `<row><c><v>1</v></c><c><v>2</v></c></row>`
	book := bookOf(hidden+`<row><c s="0"/></row>`+hidden+`<row><c/><c><v>3</v></c></row>`).
		replaced("</sheetData>", `</sheetData><mergeCells><mergeCell ref="A1:A4"/><mergeCell ref="B1:B3"/></mergeCells>`)
	if rows, err := archiveRows(book.archive()); err != nil || fmt.Sprint(rows) != "[[1 2] [] [] [1 3]]" {
		t.Errorf("got %q, %v", rows, err)
	}
}

func TestAFormatTellsADateFromANumber(t *testing.T) {
	for want, formats := range map[dateStyle][]string{
		asNumber: {"General", "Standard", "0.00E+00", `0.0 "days"`, `0\d`, "0.0 mm", "[Red]#,##0;[Blue]0", "[$CHF-807] #,##0.00", `_-* #,##0_-`, "@", `"yes";;"no"`, "[DBNum1]General"},
		asDate:   {"yyyy-mm-dd", "dddd, mmmm d, yyyy", "[$-F800]dddd", "mmm", `YYYY\-MM\-DD\ HH:MM:SS`, "d/m/yy;@", `yyyy"年"m"月"`},
		asTime:   {"h:mm AM/PM", "mm:ss.0", "[h]:mm", "[mm]", "[$-F400]h:mm:ss"},
	} {
		for _, format := range formats {
			if got := styleOf(format); got != want {
				t.Errorf("%s: got style %d, want %d", format, got, want)
			}
		}
	}
}

func TestAForgedWorkbookIsRefused(t *testing.T) {
	long := bookOf("<row>"+strings.Repeat(`<c t="s"><v>0</v></c>`, 2000)+"</row>").with("xl/texts.xml", "<sst><si><t>"+strings.Repeat("x", 1<<20)+"</t></si></sst>")
	merged := func(ranges string) members {
		return bookOf(zurich).replaced("</sheetData>", "</sheetData><mergeCells>"+ranges+"</mergeCells>")
	}
	for i, c := range []struct {
		book members
		want string
	}{
		{long, "row 1: it is over 4 MiB long"},
		{bookOf("<row " + strings.Repeat(`a="" `, 1<<20) + "/>"), "over 4 MiB long"},
		{bookOf(strings.Repeat("<a>", 200)), "nested too deeply"},
		{bookOf("<row>" + strings.Repeat("<c/>", maxColumns+1) + "</row>"), "has over 16384 cells"},
		{bookOf(`<row r="2"/><row r="1"/>`), "out of order"},
		{bookOf(`<row r="9999999"/>`), "too many"},
		{bookOf(`<row><c r="ZZZZZZ1"/></row>`), "not a cell"},
		{bookOf(`<row><c r="A2"/></row>`), "not a cell of row 1"},
		{bookOf(`<row><c r="A1"><v>1</v></c><c r="A1"><v>2</v></c></row>`), "two cells"},
		{bookOf(`<row><c t="s"><v>2</v></c></row>`), "which the workbook lacks"},
		{bookOf(zurich).replaced("</worksheet>", ""), "unexpected EOF"},
		{bookOf(zurich).replaced("</sheets>", `<sheet name="B" r:id="1"/></sheets>`), "no cells of its own"},
		{merged(`<mergeCell ref="A1:C1"/><mergeCell ref="C1:C2"/>`), "overlap"},
	} {
		if _, err := archiveRows(c.book.archive()); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %s", i, err, c.want)
		}
	}
}

func TestAnySheetSurvivesAnIndependentWriter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		book, want := excelize.NewFile(), [][]string{}
		for row := range rapid.IntRange(1, 4).Draw(t, "rows") {
			text := rapid.StringMatching(`[a-zé<&"',][a-z0-9_ ,"]{0,8}[a-z]`).Draw(t, "text")
			number := rapid.IntRange(-1e9, 1e9).Draw(t, "number")
			if err := book.SetSheetRow("Sheet1", fmt.Sprint("A", row+1), &[]any{text, nil, float64(number) + 0.25}); err != nil {
				t.Fatal(err)
			}
			want = append(want, []string{text, "", fmt.Sprintf("%.2f", float64(number)+0.25)})
		}
		archive, _ := book.WriteToBuffer()
		if got, err := archiveRows(archive.Bytes()); err != nil || !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
	})
}

// FuzzXLSX changes the members, since a changed archive seldom passes its checksums.
func FuzzXLSX(f *testing.F) {
	book := bookOf(zurich+`<row r="3"><c s="1"><f>A1</f><v>45413.5</v></c><c t="inlineStr"><is><t>x</t></is></c></row>`).
		replaced("</sheetData>", `</sheetData><mergeCells><mergeCell ref="C1:D3"/></mergeCells>`)
	names := slices.Sorted(maps.Keys(book))
	for i, name := range names {
		f.Add(uint8(i), book[name])
	}
	f.Fuzz(func(t *testing.T, member uint8, content string) {
		// The guard would hide a panic.
		if _, err := archiveRows(book.with(names[int(member)%len(names)], content).archive()); err != nil && strings.Contains(err.Error(), "its structure is not valid") {
			t.Fatal(err)
		}
	})
}

func FuzzZip(f *testing.F) {
	f.Add(bookOf(zurich).archive())
	f.Add(members{"a/t.csv": "a,b\n1,2\n", "README": "About.", "book.xlsx": string(bookOf(zurich).archive())}.archive())
	f.Fuzz(func(t *testing.T, archive []byte) {
		if parts, err := zipParts(io.NewSectionReader(bytes.NewReader(archive), 0, int64(len(archive))), 16<<20, true); err == nil && len(parts) == 0 {
			t.Fatal("an archive has no tables and no error")
		}
		_, _ = archiveRows(archive) // it must not panic
	})
}
