package table

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
)

var (
	parquetName = regexp.MustCompile(`(?i)\.(parquet|parq|pq)(\.\w+)?$`)
	recordsName = regexp.MustCompile(`(?i)\.(csv|tsv|xlsx|npz|orc|avro|jsonl)(\.\w+)?$`)
	// numberedName matches what Spark, Hadoop, Dask, Arrow and Hive call the files of one table.
	numberedName = regexp.MustCompile(`^(part[-.]([mr]-)?\d|\d{6}_\d)`)
	// versionLog matches a file by which a table's folder says which of its files are current.
	versionLog = regexp.MustCompile(`(^|/)(_delta_log/|_spark_metadata/|\.hoodie/|metadata/[^/]*\.metadata\.json)`)
)

var errVersioned = errors.New("this table has a log of versions, as in Delta Lake, Iceberg or Hudi, and its old files would count records twice; " +
	"read it with the program that keeps it, and write the current rows to a new folder as plain Parquet")

// HoldsPieces reports whether a folder as a whole may be the table, though one
// file in it looks like the data. One Parquet file beside that is taken for its copy.
func HoldsPieces(entries []fs.DirEntry, data string) bool {
	parquets := 0
	for _, entry := range entries {
		switch name := entry.Name(); {
		case isAside(name):
		case numberedName.MatchString(name), entry.IsDir() && isPartition(name):
			return true
		case parquetName.MatchString(name):
			parquets++
		}
	}
	return parquets > 1 || parquetName.MatchString(data)
}

// isAside covers _SUCCESS, checksums, summaries and the work of unfinished jobs.
func isAside(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") && !isPartition(name) || strings.HasSuffix(name, ".crc")
}

func liesAside(name string) bool { return slices.ContainsFunc(strings.Split(name, "/"), isAside) }

// choosePieces picks, from all the files of a folder or an archive, those that hold a table as Parquet.
// It refuses where that, or reading any one file, would leave records out or count them twice.
func choosePieces(names []string, isParquet func(name string) bool) (chosen []string, err error) {
	var others []string
	for _, name := range slices.Sorted(slices.Values(names)) {
		switch base := path.Base(name); {
		case versionLog.MatchString(name):
			return nil, errVersioned
		case strings.Contains("/"+name, "/_temporary/") && !slices.ContainsFunc(names, func(name string) bool { return path.Base(name) == "_SUCCESS" }):
			return nil, errors.New("the job that wrote these files has not finished, as its _temporary folder shows; wait for it, or run it again")
		case liesAside(name):
		case isParquet(name), parquetName.MatchString(base) && !recordsName.MatchString(base):
			chosen = append(chosen, name)
		case numberedName.MatchString(base), recordsName.MatchString(base) && isPartition(path.Base(path.Dir(name))):
			others = append(others, name)
		}
	}
	if len(others) > 0 && len(others)+len(chosen) > 1 {
		return nil, fmt.Errorf("the table is in several files, and some are not Parquet (%s); write all of it as Parquet, or join the files into one CSV file with one header", QuoteAll(others))
	}
	return chosen, nil
}

// serial matches what differs between the paths of one table's files: a partition, a number or a UUID.
var serial = regexp.MustCompile(`[^/]+=[^/]*/|[[:xdigit:]-]*\d[[:xdigit:]-]*`)

// checkSeries tells the files of one table from t.parquet beside old/t.parquet or t_final.parquet.
func checkSeries(chosen []string) error {
	pattern := func(name string) string {
		if dir, base := path.Split(name); numberedName.MatchString(base) {
			name = dir + "0"
		}
		return serial.ReplaceAllString(name, "0")
	}
	first := pattern(chosen[0])
	if other := slices.IndexFunc(chosen, func(name string) bool { return pattern(name) != first }); other >= 0 {
		return fmt.Errorf("%s and %s differ by more than a number, so one may be a copy; if each has some of the records, name them part-0.parquet, part-1.parquet and so on in one folder, "+
			"and otherwise give the path of the one that has all", chosen[0], chosen[other])
	}
	return nil
}
