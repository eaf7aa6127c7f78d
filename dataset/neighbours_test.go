package dataset

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/coinfold/coinfold/internal/format/textfile"
)

// noteSchema has a column that nothing reads, at any place.
func noteSchema(names []string, headed bool) Schema {
	schema := Schema{
		Label: "outcome", Classes: []string{"no", "yes"},
		Columns: []Column{{Name: "age", Range: []float64{0, 1e4}}, {Name: "ward", Values: []string{"a", "b"}}},
	}
	if !headed {
		schema.Header = names
	}
	return schema
}

var noteColumns = []string{"note", "age", "ward", "outcome"}

func readString(text string, schema Schema) (*Set, error) {
	return newReading(schema).readText(textfile.NewReader(strings.NewReader(text)), false)
}

// othersUnchanged reports whether after holds the records of before, in order, and at most some more.
func othersUnchanged(before, after *Set, more int) bool {
	kept := recordsOf(before)
	for _, record := range recordsOf(after) {
		if len(kept) > 0 && slices.Equal(record, kept[0]) {
			kept = kept[1:]
		}
	}
	return len(kept) == 0 && after.Len() <= before.Len()+more
}

// A tableMaker draws rows whose text imitates the file around them.
type tableMaker struct {
	*rand.Rand
	names     []string
	delimiter string
}

func newTableMaker(seed int) tableMaker {
	m := tableMaker{Rand: rand.New(rand.NewPCG(uint64(seed), 19)), names: slices.Clone(noteColumns)}
	m.Shuffle(len(m.names), func(i, j int) { m.names[i], m.names[j] = m.names[j], m.names[i] })
	m.delimiter = m.any(",", ",", ";", "\t", "|", " ")
	return m
}

func (m tableMaker) any(choices ...string) string { return choices[m.IntN(len(choices))] }

func (m tableMaker) row(text func() string) (cells []string) {
	for _, name := range m.names {
		switch {
		case name == "age":
			cells = append(cells, strconv.Itoa(m.IntN(999))+m.any("", "", "", "", ".5", ".250"))
		case name == "outcome":
			cells = append(cells, m.any("no", "yes", "no", "yes", "NA"))
		case name == "ward" && m.IntN(4) > 0:
			cells = append(cells, m.any("a", "b"))
		default:
			cells = append(cells, text())
		}
	}
	return cells
}

func (m tableMaker) word() string { return m.any("x", "y", `5'10"`, "#7", "a") }

func (m tableMaker) text() (text string) {
	for range 1 + m.IntN(3) {
		switch m.IntN(10) {
		case 0, 1:
			text += "\n" + strings.Join(m.row(m.word), m.delimiter) + m.any("", "\n")
		case 2:
			names := slices.Clone(m.names)
			slices.Reverse(names)
			text += m.any("", "\n") + strings.Join(names, m.any(",", ";", "\t")) + m.any("", "\n")
		default:
			text += m.any(m.word(), m.word(), m.word(), `"`, `"`, "\n", "#", "%", ",", ";", " ", "\t", m.delimiter)
		}
	}
	return text
}

// line writes a row as a CSV writer would or, if careless, with its first odd cell left bare.
func (m tableMaker) line(cells []string, careless bool) string {
	for i, cell := range cells {
		switch {
		case !strings.ContainsAny(cell, "\n"+m.delimiter) && !strings.HasPrefix(strings.TrimSpace(cell), `"`):
		case careless:
			cells[i], careless = m.any(`"`, "")+strings.ReplaceAll(cell, "\n", ""), false
		default:
			cells[i] = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
	}
	return strings.Join(cells, m.delimiter) + "\n"
}

func TestInvariant2AnAddedRecordChangesNoOtherInText(t *testing.T) {
	var accepted, refused int
	for seed := range 4000 {
		m, headed := newTableMaker(seed), seed%2 == 0
		schema, top := noteSchema(m.names, headed), ""
		if headed {
			top = strings.Join(m.names, m.delimiter) + "\n"
		}
		var lines []string
		for range 2 + m.IntN(4) {
			text := m.word
			if m.IntN(3) == 0 {
				text = m.text
			}
			if lines = append(lines, m.line(m.row(text), false)); !headed && m.IntN(8) == 0 {
				lines = append(lines, m.any("% a remark\n", "% 6\"\n", "% see \"the\n% notes\"\n"))
			}
		}
		before, err := readString(top+strings.Join(lines, ""), schema)
		if err != nil {
			continue
		}
		for try := range 4 {
			added, more := m.line(m.row(m.text), try%2 == 1), 1
			if try%2 == 1 {
				more = strings.Count(added, "\n") // with a stray quote, its lines may be well-formed records
			}
			text := top + strings.Join(slices.Insert(slices.Clone(lines), m.IntN(len(lines)+1), added), "")
			if after, err := readString(text, schema); err != nil {
				refused++
			} else if accepted++; !othersUnchanged(before, after, more) {
				t.Fatalf("seed %d: adding\n%s\nchanges %v to %v in\n%s", seed, added, recordsOf(before), recordsOf(after), text)
			}
		}
	}
	if accepted < 3000 || refused < 1000 {
		t.Errorf("%d files were accepted and %d refused, so the test tries too little", accepted, refused)
	}
}

type noteRow struct {
	Note    string `parquet:"note"`
	Age     string `parquet:"age,dict"`
	Ward    string `parquet:"ward,dict"`
	Outcome string `parquet:"outcome"`
}

// containers write rows of noteColumns.
var containers = map[string]func(rows [][]string) []byte{
	"gzip": func(rows [][]string) []byte { return gzipped([]byte(noteText(rows))) },
	"zip":  func(rows [][]string) []byte { return zipped("README", "About.", "t.csv", noteText(rows)) },
	"xlsx": func(rows [][]string) []byte {
		sheet := [][]any{{"note", "age", "ward", "outcome"}}
		for _, row := range rows {
			if sheet = append(sheet, []any{row[0], row[1], row[2], row[3]}); len(row[0])%2 == 0 {
				sheet[len(sheet)-1][1] = must(strconv.ParseFloat(row[1], 64))
			}
		}
		return workbook(sheet...)
	},
	"Parquet": func(rows [][]string) []byte {
		var typed []noteRow
		for _, row := range rows {
			typed = append(typed, noteRow{row[0], row[1], row[2], row[3]})
		}
		return parquetFile(typed, parquet.MaxRowsPerRowGroup(2), parquet.WriteBufferSize(0), parquet.PageBufferSize(1024))
	},
	"npz": func(rows [][]string) []byte {
		const size = 128
		var features, labels []byte
		fixed := func(cell string) []byte { return append([]byte(cell), make([]byte, size)...)[:size] }
		for _, row := range rows {
			features, labels = slices.Concat(features, fixed(row[1]), fixed(row[2])), append(labels, fixed(row[3])...)
		}
		return zipped("x.npy", string(npyFile("|S128", "False", fmt.Sprint(len(rows), ", 2"), features...)),
			"y.npy", string(npyFile("|S128", "False", fmt.Sprint(len(rows), ","), labels...)))
	},
}

func noteText(rows [][]string) string {
	text := strings.Join(noteColumns, ",") + "\n"
	for _, row := range rows {
		text += tableMaker{delimiter: ","}.line(slices.Clone(row), false)
	}
	return text
}

func TestInvariant2AnAddedRecordChangesNoOtherInAnyFormat(t *testing.T) {
	for name, write := range containers {
		t.Run(name, func(t *testing.T) {
			accepted, dir := 0, t.TempDir()
			for seed := range 60 {
				m, schema := newTableMaker(seed), noteSchema(nil, true)
				m.names, schema.Decimal = noteColumns, m.any("", ".", ",")
				rows := [][]string{m.row(m.word), m.row(m.text), m.row(m.word), m.row(m.text)}
				before, err := Load(writeFile(t, dir, "before", write(rows)), schema)
				rows = slices.Insert(rows, m.IntN(len(rows)+1), m.row(m.text))
				after, refusal := Load(writeFile(t, dir, "after", write(rows)), schema)
				if err != nil || refusal != nil {
					continue
				}
				if accepted++; !othersUnchanged(before, after, 1) {
					t.Fatalf("seed %d: %q give %v, and with a row less %v", seed, rows, recordsOf(after), recordsOf(before))
				}
			}
			if accepted < 20 {
				t.Errorf("only %d files were accepted, so the test tries too little", accepted)
			}
		})
	}
}

func TestInvariant2AnAddedImageChangesNoOther(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 19))
	forms := map[string]func(records [][]byte) (*Set, error){
		"IDX": func(records [][]byte) (*Set, error) {
			var pixels, labels []byte
			for _, record := range records {
				pixels, labels = append(pixels, record[1:]...), append(labels, record[0])
			}
			return loadIDXBytes(idxFile([]int{len(records), 2, 3}, pixels...), idxFile([]int{len(records)}, labels...), imageSchema)
		},
		"text": func(records [][]byte) (*Set, error) {
			return readString(replace(fmt.Sprint(records), "] [", "\n", "[", "", "]", "", " ", ","), imageSchema)
		},
	}
	for name, read := range forms {
		for range 100 {
			var records [][]byte
			for range 4 {
				record := []byte{byte(random.IntN(len(imageSchema.Classes)))}
				for range 6 {
					record = append(record, byte(random.IntN(1+math.MaxUint8>>random.IntN(8))))
				}
				records = append(records, record)
			}
			at := random.IntN(len(records))
			if !othersUnchanged(must(read(slices.Delete(slices.Clone(records), at, at+1))), must(read(records)), 1) {
				t.Fatalf("%s: record %d of %v changes others", name, at, records)
			}
		}
	}
}

func TestInvariant2AStrayQuoteIsRefusedWithItsRow(t *testing.T) {
	const top = "age,ward,note,outcome\n30,a,fine,no\n"
	for _, rows := range []string{
		"31,a,\"pain, worse at ni,yes\n32,b,fine,no\n33,a,5'10\",yes\n",
		"31,a,\"pain, worse,yes\n33,a,5'10\",yes\n",
		"31,a,\"pain, worse,yes\n33,a,5'10\",NA\n",
		"31,a,\"cut short\n32,b,fine,no\n33,a,5'10\",yes\n",
		"31,a,\"cut short\n32,b,fine,no\n33,a,5'10\",NA\n",
		"31,a,\"pain, worse,yes\n32,b,fine,no\nnot a row\",yes\n",
		"31,a,\"cut short\n32,b,\",yes\n33,b,fine\",no\n",
	} {
		_, err := readString(top+rows, noteSchema(nil, true))
		wantError(t, err, "row 3: a quote opened here closes on row")
	}
}

func TestInvariant2ANotesLinesAreNeverRecords(t *testing.T) {
	names := []string{"id", "note", "age", "ward", "outcome"}
	for _, id := range []string{"7", "#7", "% 7", "@7", "#7\t8", "a;b;c;d;e"} {
		for _, delimiter := range []string{",", "\t"} {
			if strings.Contains(id, delimiter) {
				continue
			}
			text := "1,fine,30,a,no\n" + id + ",\"first\n2,x,40,b,no\n3,y,50,b,no\nlast\",31,b,yes\n"
			set, err := readString(replace(text, ",", delimiter), noteSchema(names, false))
			if id == "a;b;c;d;e" && delimiter == "," { // five cells by semicolons too
				wantError(t, err, "row 2")
				continue
			}
			wantRecords(t, set, err, [][]float32{{0, 30, 0, 1, 0, 0, 0}, {1, 31, 0, 0, 1, 0, 0}})
		}
	}
}

func TestInvariant2ARecordNeverTakesTheHeadersPlace(t *testing.T) {
	schema := Schema{Columns: []Column{{Name: "ward", Values: []string{"a", "b"}}, {Name: "sex", Values: []string{"f", "m"}}}}
	set, err := readString("ward;sex;note\na;f;\nb;m;x,sex,ward\n", schema)
	wantRecords(t, set, err, [][]float32{{0, 1, 0, 0, 0, 1, 0, 0, 0}, {0, 0, 1, 0, 0, 0, 1, 0, 0}})
	schema.Header = []string{"ward", "sex"}
	for _, text := range []string{"sex,ward\na,f\n", "a,f\nsex,ward\nb,m\n"} {
		_, err = readString(text, schema)
		wantError(t, err, "row 1: this is a record by the task's data.header")
	}
}

func TestNotesOfSeveralLinesAreRead(t *testing.T) {
	notes := []string{"pain, cough\nbetter, then worse, at night, again\n", "\nsaid \"no\"", "dose 5,\n\n10, 20"}
	for try := range 2 * len(noteColumns) {
		at, headed, text := try/2, try%2 == 0, ""
		names := slices.Insert(slices.Clone(noteColumns[1:]), at, "note")
		if headed {
			text = strings.Join(names, ",") + "\n"
		}
		for _, note := range notes {
			text += tableMaker{delimiter: ","}.line(slices.Insert([]string{"30", "a", "no"}, at, note), false)
		}
		set, err := readString(text, noteSchema(names, headed))
		wantRecords(t, set, err, slices.Repeat([][]float32{{0, 30, 0, 1, 0, 0, 0}}, len(notes)))
	}
}

func TestInvariant2OnlyOneOfProseAndItsTwinIsRead(t *testing.T) {
	const top, last = "id,ward,note,age,outcome\n", "DM, HTN, CKD\",70,yes\n"
	set, err := readString(top+"1,a,\"PMH:\n"+last, noteSchema(nil, true))
	wantRecords(t, set, err, [][]float32{{1, 70, 0, 1, 0, 0, 0}})
	_, err = readString(top+last, noteSchema(nil, true))
	wantError(t, err, "row 2", "a quote that nothing opens")
}

func TestOddRowsOfAFileWithNoHeaderAreRecords(t *testing.T) {
	for _, row := range []string{"#N/A,30,a,no,,,\n", "x\t30\ta\tno\n", "#5'10\";30;a;no\n"} {
		set, err := readString(row, noteSchema(noteColumns, false))
		wantRecords(t, set, err, [][]float32{{0, 30, 0, 1, 0, 0, 0}})
	}
	set, err := readString("30\tsaid, \"hi\ta\tno\n", noteSchema([]string{"age", "note", "ward", "outcome"}, false))
	wantRecords(t, set, err, [][]float32{{0, 30, 0, 1, 0, 0, 0}})
}

func TestAQuoteMayRunThroughComments(t *testing.T) {
	set, err := readString("% From \"A study\n% of wards\", in 1990\n@data\nx,30,a,no\n", noteSchema(noteColumns, false))
	wantRecords(t, set, err, [][]float32{{0, 30, 0, 1, 0, 0, 0}})
}

func FuzzAddedLine(f *testing.F) {
	f.Add([]byte("x,30,a,no\n"), []byte("\"y,31,b,yes"), []byte("#,32,a,no\n5\",33,b,yes\n\"z\n\",34,a,no\n"), true)
	f.Add([]byte("% a\n"), []byte("#;31;\"b;yes"), []byte("x;32;a\";no\n"), false)
	f.Fuzz(func(t *testing.T, above, added, below []byte, headed bool) {
		schema, top := noteSchema(noteColumns, headed), "x,1,a,no\n"+string(above)+"\n"
		if headed {
			top = "note,age,ward,outcome\n" + top
		}
		// A line that is added inside a quoted cell is no record.
		_, cut := readString(top, schema)
		before, err := readString(top+string(below), schema)
		if cut != nil || err != nil || bytes.ContainsAny(added, "\r\n") {
			return
		}
		if after, err := readString(top+string(added)+"\n"+string(below), schema); err == nil && !othersUnchanged(before, after, 1) {
			t.Fatalf("%v became %v", recordsOf(before), recordsOf(after))
		}
	})
}
