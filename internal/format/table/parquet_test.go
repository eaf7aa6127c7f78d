package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"pgregory.net/rapid"
)

var parquetCodecs = []compress.Codec{&parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw}

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parquetText(file []byte, limit int64) (string, error) {
	parts, err := parquetParts(io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), limit)
	if err != nil {
		return "", err
	}
	text, err := parts[0].Open(nil)
	if err != nil {
		return "", err
	}
	all, err := io.ReadAll(text)
	return string(all), err
}

// A storedKind makes a value from a number, and says how it should be spelled.
type storedKind struct {
	node      parquet.Node
	value     func(n int32) (parquet.Value, string)
	encodings []encoding.Encoding
}

var storedKinds = []storedKind{
	{parquet.Leaf(parquet.BooleanType), func(n int32) (parquet.Value, string) { return parquet.BooleanValue(n > 0), fmt.Sprint(n > 0) },
		[]encoding.Encoding{&parquet.Plain, &parquet.RLE}},
	{parquet.Int(8), func(n int32) (parquet.Value, string) { return parquet.Int32Value(n % 100), fmt.Sprint(n % 100) },
		[]encoding.Encoding{&parquet.Plain, &parquet.RLEDictionary, &parquet.DeltaBinaryPacked, &parquet.ByteStreamSplit}},
	{parquet.Int(64), func(n int32) (parquet.Value, string) {
		return parquet.Int64Value(int64(n) << 32), fmt.Sprint(int64(n) << 32)
	},
		[]encoding.Encoding{&parquet.Plain, &parquet.RLEDictionary, &parquet.DeltaBinaryPacked}},
	{parquet.Leaf(parquet.DoubleType), func(n int32) (parquet.Value, string) { return parquet.DoubleValue(float64(n)), fmt.Sprint(n) },
		[]encoding.Encoding{&parquet.Plain, &parquet.RLEDictionary, &parquet.ByteStreamSplit, parquet.LookupEncoding(format.ALP)}},
	{parquet.String(), func(n int32) (parquet.Value, string) {
		return parquet.ByteArrayValue(fmt.Append(nil, n)), fmt.Sprintf(`"%d"`, n)
	}, []encoding.Encoding{&parquet.Plain, &parquet.RLEDictionary, &parquet.DeltaLengthByteArray, &parquet.DeltaByteArray}},
	{parquet.Decimal(0, 9, parquet.FixedLenByteArrayType(4)), func(n int32) (parquet.Value, string) {
		return parquet.FixedLenByteArrayValue(binary.BigEndian.AppendUint32(nil, uint32(n))), fmt.Sprint(n)
	}, []encoding.Encoding{&parquet.Plain, &parquet.RLEDictionary, &parquet.DeltaByteArray, &parquet.ByteStreamSplit}},
}

// write has the library write one column, in which an optional column's 1 is a null.
func (k storedKind) write(scheme encoding.Encoding, optional bool, numbers []int32, options ...parquet.WriterOption) (file []byte, text string) {
	node, level := parquet.Encoded(k.node, scheme), 0
	if optional {
		node, level = parquet.Optional(node), 1
	}
	var written bytes.Buffer
	writer := parquet.NewWriter(&written, append(options, parquet.NewSchema("t", parquet.Group{"x": node}))...)
	lines := []string{"x"}
	for _, n := range numbers {
		value, cell := k.value(n)
		if value = value.Level(0, level, 0); optional && n == 1 {
			value, cell = parquet.NullValue().Level(0, 0, 0), ""
		}
		sure(writer.WriteRows([]parquet.Row{{value}}))
		lines = append(lines, cell+",")
	}
	sure(0, writer.Close())
	return written.Bytes(), strings.Join(lines, "\n") + "\n"
}

func TestParquetIsReadInEveryEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var numbers []int32
		for range rapid.IntRange(0, 30).Draw(t, "runs") {
			numbers = append(numbers, slices.Repeat([]int32{rapid.Int32().Draw(t, "number")}, rapid.IntRange(1, 40).Draw(t, "length"))...)
		}
		options := []parquet.WriterOption{
			parquet.DataPageVersion(rapid.IntRange(1, 2).Draw(t, "version")), parquet.PageBufferSize(rapid.SampledFrom([]int{64, 4096}).Draw(t, "page")),
			parquet.MaxRowsPerRowGroup(rapid.Int64Range(50, 900).Draw(t, "group")),
		}
		optional := rapid.Bool().Draw(t, "optional")
		for _, kind := range storedKinds {
			for _, scheme := range kind.encodings {
				file, want := kind.write(scheme, optional, numbers, options...)
				if got, err := parquetText(file, leastExpansion); err != nil || got != want {
					t.Fatalf("%v as %v: got %q, %v; want %q", kind.node, scheme, got, err, want)
				}
			}
		}
	})
}

func TestADecimalIsSpelledAsInText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		unscaled, scale := rapid.Int64().Draw(t, "unscaled"), rapid.IntRange(0, 38).Draw(t, "scale")
		exact := new(big.Rat).SetFrac(big.NewInt(unscaled), new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil))
		digits, _ := exact.FloatPrec()
		for _, value := range []parquet.Value{parquet.Int64Value(unscaled), parquet.ByteArrayValue(binary.BigEndian.AppendUint64(nil, uint64(unscaled)))} {
			if got, want := string(spellDecimal(nil, value, scale)), exact.FloatString(digits); got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	})
}

type forgedPage struct {
	header format.PageHeader
	body   string
}

func pageOf(rows int32, scheme format.Encoding, levels, data string) forgedPage {
	return forgedPage{format.PageHeader{Type: format.DataPageV2, UncompressedPageSize: int32(len(levels + data)), DataPageHeaderV2: thrift.New(
		format.DataPageHeaderV2{NumValues: rows, NumRows: rows, Encoding: scheme, DefinitionLevelsByteLength: int32(len(levels))})}, levels + data}
}

func dictionaryOf(entries int32, data string) forgedPage {
	return forgedPage{format.PageHeader{Type: format.DictionaryPage, DictionaryPageHeader: thrift.New(format.DictionaryPageHeader{NumValues: entries})}, data}
}

// forge makes a file of one optional column.
func forge(kind format.Type, codec format.CompressionCodec, rows int64, pages ...forgedPage) []byte {
	var body []byte
	for _, page := range pages {
		page.header.CompressedPageSize = int32(len(page.body))
		body = append(append(body, sure(thrift.Marshal(new(thrift.CompactProtocol), &page.header))...), page.body...)
	}
	column := format.ColumnMetaData{Type: kind, Codec: codec, NumValues: rows, DataPageOffset: 4, TotalCompressedSize: int64(len(body))}
	return withFooter(body, &format.FileMetaData{
		Version: 1, NumRows: rows, RowGroups: []format.RowGroup{{NumRows: rows, Columns: []format.ColumnChunk{{MetaData: column}}}},
		Schema: []format.SchemaElement{{Name: "t", NumChildren: thrift.New[int32](1)}, {Name: "x", Type: thrift.New(kind), RepetitionType: thrift.New(format.Optional)}},
	})
}

func withFooter(body []byte, footer *format.FileMetaData) []byte {
	return framed(body, sure(thrift.Marshal(new(thrift.CompactProtocol), footer)))
}

func framed(body, footer []byte) []byte {
	return slices.Concat([]byte("PAR1"), body, footer, binary.LittleEndian.AppendUint32(nil, uint32(len(footer))), []byte("PAR1"))
}

func varints(numbers ...uint64) string {
	var encoded []byte
	for _, number := range numbers {
		encoded = binary.AppendUvarint(encoded, number)
	}
	return string(encoded)
}

func TestAnEmptyCompressedPageIsRead(t *testing.T) {
	for codec := format.Snappy; codec <= format.Lz4Raw; codec++ {
		if got, err := parquetText(forge(format.Double, codec, 2, pageOf(2, format.Plain, varints(2<<1, 0), "")), leastExpansion); err != nil || got != "x\n,\n,\n" {
			t.Errorf("%v: got %q, %v", codec, got, err)
		}
	}
}

func TestAParquetPageCannotExpandPastItsClaim(t *testing.T) {
	page := bytes.Repeat([]byte("page"), 1000)
	block := sure(parquet.Lz4Raw.Encode(nil, page[:2000]))
	frame := append(sure(binary.Append(nil, binary.BigEndian, []uint32{2000, uint32(len(block))})), block...)
	pages := map[format.CompressionCodec][]byte{format.Lz4: slices.Concat(frame, frame)}
	for _, codec := range parquetCodecs {
		pages[codec.CompressionCodec()] = sure(codec.Encode(nil, page))
	}
	for codec, packed := range pages {
		if got, err := decompress(codec, packed, len(page)); err != nil || !bytes.Equal(got, page) {
			t.Errorf("%v: an honest page: %v", codec, err)
		}
		if _, err := decompress(codec, packed, len(page)-1); err == nil {
			t.Errorf("%v: a long page was read", codec)
		}
	}
}

type forgery struct {
	file []byte
	want error
}

// forgeries are small files that claim what they do not hold, or expand without end.
func forgeries() map[string]forgery {
	const huge, many = 1<<31 - 1, 1 << 16
	two, seven := varints(2<<1, 1), "\x07\x00\x00\x00"
	plain := func(kind format.Type, pages ...forgedPage) []byte {
		return forge(kind, format.Uncompressed, 2, pages...)
	}
	swollen := pageOf(2, format.Plain, two, "x")
	swollen.header.UncompressedPageSize = huge
	// Each value is the last and one byte more.
	growing := varints(many, 1, many, 0, 2, 0) + varints(many, 1, many, 2, 0, 0) + strings.Repeat("x", many)
	group := format.SchemaElement{Name: "g", NumChildren: thrift.New[int32](1)}
	leaf := format.SchemaElement{Name: "x", Type: thrift.New(format.Int32)}
	return map[string]forgery{
		"run of nulls":       {plain(format.Int32, pageOf(2, format.Plain, strings.Repeat(varints(huge<<1, 0), 8), "")), errCount},
		"run of indexes":     {plain(format.Int32, dictionaryOf(1, seven), pageOf(2, format.RLEDictionary, two, "\x01"+varints(huge<<1, 0))), errCount},
		"packed indexes":     {plain(format.Int32, dictionaryOf(1, seven), pageOf(2, format.RLEDictionary, two, "\x00"+varints(huge<<1|1))), errCount},
		"too few indexes":    {plain(format.Int32, dictionaryOf(1, seven), pageOf(2, format.RLEDictionary, two, "\x01"+varints(1<<1, 0))), errCount},
		"run of Booleans":    {plain(format.Boolean, pageOf(2, format.RLE, two, "\x06\x00\x00\x00"+varints(huge<<1, 1))), errCount},
		"too few numbers":    {plain(format.Int32, pageOf(2, format.Plain, two, seven)), errCount},
		"too few strings":    {plain(format.ByteArray, pageOf(2, format.Plain, two, seven+"1234567")), errCount},
		"count of deltas":    {plain(format.Int64, pageOf(2, format.DeltaBinaryPacked, two, varints(128, 4, huge, 0))), errCount},
		"width of deltas":    {plain(format.Int32, pageOf(2, format.DeltaBinaryPacked, two, varints(128, 1, 2, 0, 0, 99)+growing[:2000])), errCount},
		"count of lengths":   {plain(format.ByteArray, pageOf(2, format.DeltaLengthByteArray, two, varints(128, 4, huge, 0))), errCount},
		"count of suffixes":  {plain(format.ByteArray, pageOf(2, format.DeltaByteArray, two, varints(128, 1, 2, 0, 0, 0, 128, 4, huge, 0))), errCount},
		"count of floats":    {plain(format.Double, pageOf(2, format.ALP, two, "\x00\x00\x0f\xff\xff\xff\x7f")), errCount},
		"growing prefixes":   {forge(format.ByteArray, format.Uncompressed, many, pageOf(many, format.DeltaByteArray, varints(many<<1, 1), growing)), errTooLarge},
		"size of a page":     {forge(format.Int32, format.Lz4Raw, 2, swollen), errTooLarge},
		"size of dictionary": {plain(format.ByteArray, dictionaryOf(huge, seven)), errTooLarge},
		"count of rows":      {forge(format.Int32, format.Uncompressed, 1e8, pageOf(1e8, format.Plain, varints(1e8<<1, 0), "")), errTooLarge},
		"deep footer":        {framed(nil, append([]byte("\x15\x02\xfc"), bytes.Repeat([]byte{0x1c}, many)...)), errNesting},
		"deep schema":        {withFooter(nil, &format.FileMetaData{Version: 1, Schema: slices.Repeat([]format.SchemaElement{group}, 30000)}), errNesting},
		"columns by groups": {withFooter(nil, &format.FileMetaData{
			Version: 1, Schema: slices.Repeat([]format.SchemaElement{leaf}, 30000), RowGroups: make([]format.RowGroup, 30000)}), errTooLarge},
	}
}

func TestAForgedParquetFileIsRefused(t *testing.T) {
	for name, forged := range forgeries() {
		if _, err := parquetText(forged.file, leastExpansion); !errors.Is(err, forged.want) {
			t.Errorf("%s: got %v, want %v", name, err, forged.want)
		}
	}
}

func TestMissingPagesAreNotTheEndOfTheTable(t *testing.T) {
	_, err := parquetText(forge(format.Int32, format.Uncompressed, 3, pageOf(2, format.Plain, varints(2<<1, 0), "")), leastExpansion)
	if err == nil || errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}

func FuzzParquet(f *testing.F) {
	numbers := []int32{5, 1, 1, 1, 1, 1, 1, 1, 1, 1, -70000, 5, 5, 123456, 0, 1, 9}
	for i, kind := range storedKinds {
		for j, scheme := range kind.encodings {
			for _, codec := range []compress.Codec{&parquet.Uncompressed, parquetCodecs[(i+j)%len(parquetCodecs)]} {
				file, _ := kind.write(scheme, (i+j)%3 > 0, numbers, parquet.DataPageVersion(1+j%2), parquet.Compression(codec))
				f.Add(file)
			}
		}
	}
	for _, forged := range forgeries() {
		if len(forged.file) < 4096 {
			f.Add(forged.file)
		}
	}
	// The library's pages have checksums, which would turn most changes away.
	for _, page := range []struct {
		kind   format.Type
		scheme format.Encoding
		data   []byte
	}{
		{format.Int32, format.DeltaBinaryPacked, sure(parquet.DeltaBinaryPacked.EncodeInt32(nil, []int32{1, 900, -4}))},
		{format.Int64, format.DeltaBinaryPacked, sure(parquet.DeltaBinaryPacked.EncodeInt64(nil, []int64{1, 1 << 50, -4}))},
		{format.Int32, format.RLEDictionary, sure(parquet.RLEDictionary.EncodeInt32(nil, []int32{1, 0, 1}))},
		{format.Double, format.ALP, sure(parquet.LookupEncoding(format.ALP).EncodeDouble(nil, []float64{1.5, 0.1, 1e300}))},
		{format.Float, format.ByteStreamSplit, make([]byte, 12)},
		{format.Int96, format.Plain, make([]byte, 36)},
		{format.ByteArray, format.DeltaByteArray, sure(parquet.DeltaByteArray.EncodeByteArray(nil, bytes.Repeat([]byte("ab"), 90), []uint32{0, 40, 90, 180}))},
		{format.ByteArray, format.DeltaLengthByteArray, sure(parquet.DeltaLengthByteArray.EncodeByteArray(nil, []byte("a,\"\n"), []uint32{0, 1, 1, 4}))},
	} {
		f.Add(forge(page.kind, format.Uncompressed, 4, dictionaryOf(2, strings.Repeat("\x00", 24)), pageOf(4, page.scheme, "\x03\x0d", string(page.data))))
	}
	type nested struct {
		Day   int32    `parquet:"day,date"`
		At    int64    `parquet:"at,timestamp"`
		Price int64    `parquet:"price,decimal(2:18)"`
		ID    [16]byte `parquet:"id,uuid"`
		Codes []string `parquet:"codes,list"`
	}
	var file bytes.Buffer
	sure(0, parquet.Write(&file, make([]nested, 3), parquet.MaxRowsPerRowGroup(2)))
	f.Add(file.Bytes())

	f.Fuzz(func(t *testing.T, file []byte) {
		text, err := parquetText(file, 1<<20)
		if errors.Is(err, io.EOF) && text != "" {
			t.Fatalf("damage passes for the table's end: %v", err)
		}
		if err != nil {
			return
		}
		opened := sure(parquet.OpenFile(bytes.NewReader(file), int64(len(file)), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true)))
		var rows int64
		for _, group := range opened.RowGroups() {
			rows += group.NumRows()
		}
		if lines := int64(strings.Count(text, "\n")); lines != 1+rows {
			t.Fatalf("%d rows give %d lines", rows, lines)
		}
	})
}
