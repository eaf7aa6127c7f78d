package dataset

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

type stay struct {
	Age     float64 `parquet:"age"`
	Ward    string  `parquet:"ward"`
	Outcome int32   `parquet:"outcome"`
}

type reversedStay struct {
	Outcome int64  `parquet:"outcome"`
	Ward    string `parquet:"ward"`
	Age     int32  `parquet:"age"`
}

type wardlessStay struct {
	Age     float64 `parquet:"age"`
	Outcome int32   `parquet:"outcome"`
}

const staysText = "age,ward,outcome\n30,\"a/b, \"\"c\"\"\",1\n40,5%+,0\n50,,1\n"

var (
	wardSchema = Schema{Label: "outcome", Classes: []string{"0", "1"},
		Columns: []Column{{Name: "age", Range: []float64{0, 100}}, {Name: "ward", Values: []string{`a/b, "c"`, "5%+"}}}}
	firstStay  = string(parquetFile([]stay{{30, `a/b, "c"`, 1}}))
	laterStays = string(parquetFile([]reversedStay{{0, "5%+", 40}, {1, "", 50}}))
	allStays   = string(parquetFile([]stay{{30, `a/b, "c"`, 1}, {40, "5%+", 0}, {50, "", 1}}))
)

func wardless(age float64, outcome int32) string {
	return string(parquetFile([]wardlessStay{{age, outcome}}))
}

// tree is the files of a folder or an archive, by path.
type tree map[string]string

func (files tree) folder(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		must(0, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		writeFile(t, dir, name, []byte(content))
	}
	return dir
}

func (files tree) archive(t *testing.T) string {
	t.Helper()
	var members []string
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(files))) {
		members = append(members, name, files[name])
	}
	return writeFile(t, t.TempDir(), "t.zip", zipped(members...))
}

func wantStays(t *testing.T, path string) {
	t.Helper()
	set, err := Load(path, wardSchema)
	wantRecords(t, set, err, [][]float32{{1, 30, 0, 1, 0, 0, 0}, {0, 40, 0, 0, 1, 0, 0}, {1, 50, 0, 0, 0, 0, 1}})
}

func TestParquetFilesTogetherAreOneTable(t *testing.T) {
	for name, files := range map[string]tree{
		"Spark": {"part-00000.snappy.parquet": firstStay, "part-00001.snappy.parquet": string(parquetFile([]stay{})), "part-00002.snappy.parquet": laterStays,
			"_SUCCESS": "", ".part-00000.snappy.parquet.crc": "crc\x00", "_metadata": allStays, "_temporary/0/part-00000.parquet": firstStay, "README.txt": "About."},
		"no extension": {"000000_0": firstStay, "000001_0": string(gzipped([]byte(laterStays)))},
		"nested":       {"2023/a.parquet": firstStay, "2024/a.parquet": laterStays},
		"Arrow":        {"07ab9c-0.parquet": firstStay, "fe3d1a-0.parquet": laterStays},
		"Hive": {"_y=1/ward=a%2Fb, %22c%22/f.parquet": wardless(30, 1), "_y=2/w%61rd=5%+/f.parquet": wardless(40, 0),
			"_y=2/ward=__HIVE_DEFAULT_PARTITION__/f.parquet": wardless(50, 1)},
		"key in the files too": {"ward=x/f.parquet": firstStay, "ward=y/f.parquet": laterStays},
		"one file":             {"t.parquet": allStays, "out/scores.csv": "a,b\n1,2\n"},
	} {
		t.Run(name, func(t *testing.T) {
			wantStays(t, files.folder(t))
			wantStays(t, files.archive(t))
		})
	}
}

func TestInvariant2FilesThatWouldLoseOrRepeatRecordsAreRefused(t *testing.T) {
	for name, test := range map[string]struct {
		files tree
		want  string
	}{
		"a column fewer":   {tree{"part-0.parquet": firstStay, "part-1.parquet": wardless(1, 1)}, `only one has the column "ward"`},
		"a column more":    {tree{"part-0.parquet": wardless(1, 1), "part-1.parquet": firstStay}, `only one has the column "ward"`},
		"other keys":       {tree{"a=1/f.parquet": firstStay, "b=1/f.parquet": laterStays}, "not parts of one table"},
		"cut short":        {tree{"0.parquet": firstStay, "1.parquet": laterStays[:99]}, "1.parquet: the Parquet file is damaged"},
		"empty":            {tree{"0.parquet": firstStay, "1.parquet": ""}, "1.parquet: the file is empty"},
		"text as Parquet":  {tree{"0.parquet": firstStay, "1.parquet": staysText}, "1.parquet: it is not a Parquet file"},
		"a damaged page":   {tree{"0.parquet": firstStay, "1.parquet": laterStays[:5] + "\xff\xff" + laterStays[7:]}, `1.parquet: column "outcome"`},
		"text in parts":    {tree{"part-00000.csv": staysText, "part-00001.csv": staysText}, "join the files"},
		"text by year":     {tree{"y=1/t.csv": staysText, "y=2/t.csv": staysText}, "join the files"},
		"mixed":            {tree{"part-0.parquet": firstStay, "part-1.csv": staysText}, "some are not Parquet"},
		"a backup":         {tree{"t.parquet": allStays, "old/t.parquet": allStays}, "the one that has all"},
		"a second version": {tree{"t.parquet": allStays, "t_v2.parquet": allStays}, "the one that has all"},
		"a second export":  {tree{"new/part-0.parquet": allStays, "old/part-0.parquet": allStays}, "the one that has all"},
		"unfinished":       {tree{"part-0.parquet": firstStay, "_temporary/0/part-1.parquet": laterStays}, "has not finished"},
		"Delta":            {tree{"part-0.parquet": firstStay, "part-1.parquet": allStays, "_delta_log/0.json": "{}"}, "count records twice"},
		"Iceberg":          {tree{"data/0.parquet": firstStay, "data/1.parquet": allStays, "metadata/v2.metadata.json": "{}"}, "count records twice"},
		"Hudi":             {tree{"a/0.parquet": firstStay, "a/1.parquet": allStays, ".hoodie/hoodie.properties": "a=b"}, "count records twice"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, path := range []string{test.files.folder(t), test.files.archive(t)} {
				_, err := Load(path, wardSchema)
				wantError(t, err, test.want)
			}
		})
	}
	versioned := tree{"t/data/y=1/0.parquet": firstStay, "t/data/y=1/1.parquet": allStays, "t/metadata/v2.metadata.json": "{}"}
	for _, path := range []string{versioned.folder(t), versioned.archive(t)} {
		_, err := Load(filepath.Join(path, "t", "data", "y=1"), wardSchema)
		wantError(t, err, "count records twice")
	}
	_, err := Load(tree{"y=1/a.parquet": firstStay, "more.csv": staysText}.folder(t), wardSchema)
	wantError(t, err, "more.csv lies among the Parquet files")

	dir := tree{"2024/t.parquet": allStays}.folder(t)
	if os.Symlink(".", filepath.Join(dir, "2024", "loop")) != nil {
		t.Skip("this system has no links")
	}
	wantStays(t, dir)
	must(0, os.Symlink("2024", filepath.Join(dir, "latest")))
	_, err = Load(dir, wardSchema)
	wantError(t, err, "would count twice")
}

func TestAPathNamesOneTableAmongParquetFiles(t *testing.T) {
	wantStays(t, tree{"stays.parquet": allStays, "ages.parquet": wardless(1, 1)}.archive(t))
	wantStays(t, tree{"stays.csv": staysText, "stays.parquet": firstStay}.folder(t))
	path := tree{"stays/part-0.parquet": firstStay, "stays/part-1.parquet": laterStays, "stays/t.csv": staysText, "ages/part-0.parquet": wardless(1, 1)}.archive(t)
	_, err := Load(path, wardSchema)
	wantError(t, err, "add that folder's name")
	_, err = Load(filepath.Join(path, "stays"), wardSchema)
	wantError(t, err, `"*.parquet"`)
	wantStays(t, filepath.Join(path, "stays", "*.parquet"))
}

func identified[ID any](id ID) string {
	type row struct {
		ID      ID    `parquet:"id"`
		Age     int32 `parquet:"age"`
		Outcome int32 `parquet:"outcome"`
	}
	return string(parquetFile([]row{{id, 30, 1}}))
}

// pandas stores a column of integers as floats in just those files where it has a gap.
func TestInvariant2APersonIsTheSameInFilesOfDifferentTypes(t *testing.T) {
	schema := Schema{Label: "outcome", Classes: []string{"0", "1"}, Columns: wardSchema.Columns[:1], Person: "id"}
	for _, id := range []int64{7, 1234567, 1e15, 1<<53 - 1} {
		_, report, err := Inspect(tree{"0.parquet": identified(id), "1.parquet": identified(float64(id)), "2.parquet": identified(fmt.Sprint(id))}.folder(t), schema)
		if err != nil || report.Person.Persons != 1 {
			t.Errorf("%d: got %+v, %v", id, report, err)
		}
	}
}

func TestAStatisticalPackagesFileGetsALineThatConvertsIt(t *testing.T) {
	const rds, xz = "X\n\x00\x00\x00\x03\x00\x04\x02\x02", "\xfd7zXZ\x00\x00\x01"
	for _, test := range []struct{ name, head, kind, reader string }{
		{"t.sas7bdat", strings.Repeat("\x00", 12) + "\xc2\xea\x81\x60\xb3\x14", "SAS data set", "read_sas"},
		{"t.xpt", "HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS transport", "read_xpt"},
		{"t.xpt", "HEADER RECORD*******LIBV8   HEADER RECORD!!!!!!!", "SAS transport", "read_xpt"},
		{"t.dta", "<stata_dta><header>", "Stata", "read_dta"},
		{"t.dta", "\x72\x02\x01\x00\x06\x00", "Stata", "read_dta"},
		{"t.sav", "$FL2@(#) SPSS DATA FILE", "SPSS", "read_sav"},
		{"t.zsav", "$FL3@(#) SPSS DATA FILE", "SPSS", "read_sav"},
		{"t.por", strings.Repeat(strings.Repeat("0", 80)+"\r\n", 5) + strings.Repeat("0", 56) + "SPSSPORT", "SPSS portable", "read.spss"},
		{"t", rds, "RDS", "readRDS"},
		{"t", "A\n3\n262658\n197888\n", "RDS", "readRDS"},
		{"t.rds", xz, "RDS", "readRDS"},
		{"t", "RDX3\n" + rds, "RData", "load"},
		{"t.RData", "BZh91AY&SY", "RData", "load"},
	} {
		files := tree{test.name: test.head, "packed/" + test.name: string(gzipped([]byte(test.head)))}
		dir, archive := filepath.ToSlash(files.folder(t)), filepath.ToSlash(files.archive(t))
		for name := range files {
			_, err := Load(dir+"/"+name, wardSchema)
			wantError(t, err, test.kind, fmt.Sprintf("%s(%q", test.reader, dir+"/"+name))
			_, err = Load(archive, wardSchema)
			wantError(t, err, test.kind, fmt.Sprintf("%s(unzip(%q, %q", test.reader, archive, name))
		}
	}
	_, err := loadText(t, xz, wardSchema)
	wantError(t, err, "compressed with xz; unpack it")
}
