package dataset

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/xuri/excelize/v2"
)

func zipped(namesAndContents ...string) []byte {
	var archive bytes.Buffer
	writer := zip.NewWriter(&archive)
	for i := 0; i < len(namesAndContents); i += 2 {
		must(io.WriteString(must(writer.Create(namesAndContents[i])), namesAndContents[i+1]))
	}
	must(0, writer.Close())
	return archive.Bytes()
}

func workbook(rows ...[]any) []byte {
	book := excelize.NewFile()
	must(0, book.SetCellValue("Sheet1", "A1", "About these records"))
	must(book.NewSheet("Visits"))
	for i, row := range rows {
		must(0, book.SetSheetRow("Visits", fmt.Sprint("A", i+1), &row))
	}
	// Whole numbers on display must not round what is read.
	must(0, book.SetColStyle("Visits", "A:D", must(book.NewStyle(&excelize.Style{NumFmt: 1}))))
	return must(book.WriteToBuffer()).Bytes()
}

func parquetFile[Row any](rows []Row, options ...parquet.WriterOption) []byte {
	var file bytes.Buffer
	must(0, parquet.Write(&file, rows, options...))
	return file.Bytes()
}

type visit struct {
	Codes   []int    `parquet:"codes"`
	Age     *float32 `parquet:"age"`
	Ward    *string  `parquet:"ward,dict"`
	Outcome int32    `parquet:"outcome,decimal(2:9)"`
}

var visits = []visit{
	{[]int{1, 2}, new(float32(61.5)), new("Zürich"), 100}, {nil, nil, new("2"), 0}, {nil, new(float32(95)), new("a, \"b\"\nc"), 200},
	{nil, new(float32(math.NaN())), nil, 300}, {nil, new(float32(20)), new("None"), 0},
}

func TestEveryFormatGivesTheSameRecords(t *testing.T) {
	book := workbook([]any{"Title"}, nil, []any{"outcome", "age", "ward"}, []any{true, 61.5, "Zürich", "a note"},
		[]any{0, nil, 2}, []any{2, "95", "burns"}, []any{3}, []any{false, 20, "None"})
	files := map[string][]byte{
		"gzip":             gzipped([]byte(rawTable)),
		"zip":              zipped("t.csv", rawTable),
		"zip of several":   zipped("README", "About age.", "d/t.data", rawTable, "__MACOSX/d/._t.data", "\x00", "a.png", "\x89PNG\x00"),
		"gzip in zip":      zipped("t.csv.gz", string(gzipped([]byte(rawTable)))),
		"xlsx":             book,
		"xlsx in zip":      zipped("t.xlsx", string(book)),
		"Parquet":          parquetFile(visits),
		"Parquet in parts": parquetFile(visits, parquet.MaxRowsPerRowGroup(2), parquet.DataPageVersion(1)),
		"gzipped Parquet":  gzipped(parquetFile(visits)),
	}
	for _, codec := range []compress.Codec{&parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw} {
		files["Parquet "+codec.String()] = parquetFile(visits, parquet.Compression(codec))
	}
	for name, content := range files {
		t.Run(name, func(t *testing.T) {
			set, err := loadText(t, string(content), rawSchema)
			wantRecords(t, set, err, rawRecords)
		})
	}
}

func TestAPathNamesOneOfSeveralTables(t *testing.T) {
	path := writeFile(t, t.TempDir(), "a.zip", zipped("x/all.csv", rawTable, "few.csv", "age,ward,outcome\n1,2,1"))
	_, err := Load(path, rawSchema)
	wantError(t, err, `several parts could be the table ("x/all.csv", "few.csv")`)
	set, err := Load(filepath.Join(path, "x", "all.csv"), rawSchema)
	wantRecords(t, set, err, rawRecords)
	_, err = Load(filepath.Join(path, "other.csv"), rawSchema)
	wantError(t, err, `no part "other.csv"`)
}

func sameLabels[Label any](t *testing.T, classes []string, descr string, labels ...Label) {
	t.Helper()
	type row struct {
		X int   `parquet:"x"`
		Y Label `parquet:"y"`
	}
	array := must(binary.Append(nil, binary.LittleEndian, labels))
	files := map[string][]byte{
		"CSV":     fmt.Appendf(nil, "x,y\n7,%v\n8,%v\n", labels[0], labels[1]),
		"xlsx":    workbook([]any{"x", "y"}, []any{7, labels[0]}, []any{8, labels[1]}),
		"Parquet": parquetFile([]row{{7, labels[0]}, {8, labels[1]}}),
		"npz":     zipped("x.npy", string(npyFile("|u1", "False", "2, 1", 7, 8)), "y.npy", string(npyFile(descr, "False", "2,", array...))),
	}
	for name, content := range files {
		t.Run(fmt.Sprint(name, classes), func(t *testing.T) {
			set, err := loadText(t, string(content), Schema{Label: "y", Classes: classes, Columns: []Column{{Name: "x", Range: []float64{0, 9}}}})
			wantRecords(t, set, err, [][]float32{{0, 7, 0}, {1, 8, 0}})
			if name != "xlsx" || classes[0] != "yes" { // a workbook's TRUE is 1, which could be an index
				set, err = loadText(t, string(content), Schema{Label: "y", Classes: classes, Features: []string{"x"}})
				wantRecords(t, set, err, [][]float32{{0, 7}, {1, 8}})
			}
		})
	}
}

func TestALabelMeansTheSameInEveryFormat(t *testing.T) {
	sameLabels[int64](t, []string{"20000001", "20000000"}, "<i8", 20000001, 20000000)
	sameLabels[uint64](t, []string{"9007199254740993", "9007199254740992"}, "<u8", 1<<53+1, 1<<53)
	sameLabels[float64](t, []string{"20000001", "20000000"}, "<f8", 20000001, 20000000)
	sameLabels[float32](t, []string{"1", "0.10"}, "<f4", 1, 0.1)
	sameLabels(t, []string{"True", "False"}, "|b1", true, false)
	sameLabels(t, []string{"1", "0"}, "|b1", true, false)
	sameLabels(t, []string{"yes", "no"}, "|b1", true, false)
}

func TestAFileThatExpandsWithoutEndIsRefused(t *testing.T) {
	// Members of a gzip file follow one another, so a long one is cheap to make.
	var line bytes.Buffer
	writer := gzip.NewWriter(&line)
	must(writer.Write(bytes.Repeat([]byte{' '}, 1<<19)))
	must(0, writer.Close())
	bomb := string(gzipped([]byte(rawTable))) + strings.Repeat(line.String()+string(gzipped([]byte("\n"))), 16)
	// The members of an archive share the limit.
	members := []string{"t.csv.gz", bomb}
	for i := range 64 {
		members = append(members, fmt.Sprint(i), "")
	}
	var claims bytes.Buffer
	archive := zip.NewWriter(&claims)
	must(archive.CreateRaw(&zip.FileHeader{Name: "t.csv", Method: zip.Deflate, UncompressedSize64: 1 << 40}))
	must(0, archive.Close())
	for _, content := range [][]byte{zipped(members...), claims.Bytes()} {
		_, err := loadText(t, string(content), rawSchema)
		wantError(t, err, "expands past the limit")
	}
}

func TestACutOrDamagedFileNeverGivesFewerRecords(t *testing.T) {
	sound := parquetFile(visits, parquet.Compression(&parquet.Snappy))
	dir := t.TempDir()
	for at := 4; at < len(sound); at += 3 {
		damaged := bytes.Clone(sound)
		damaged[at] ^= 0x80
		for _, content := range [][]byte{damaged, sound[:at]} {
			if set, err := Load(writeFile(t, dir, "t.parquet", content), rawSchema); err == nil && set.Len() != len(visits) {
				t.Errorf("damage at %d gives %d records", at, set.Len())
			}
		}
	}
	book := workbook([]any{"outcome", "age", "ward"}, []any{1, 30, 2}, []any{0, 40, 2})
	var members []string
	for _, member := range must(zip.NewReader(bytes.NewReader(book), int64(len(book)))).File {
		content, _, _ := strings.Cut(string(must(io.ReadAll(must(member.Open())))), `<row r="3"`)
		members = append(members, member.Name, content)
	}
	_, err := loadText(t, string(zipped(members...)), rawSchema)
	wantError(t, err, "the file is damaged")
}
