package dataset

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const readBuffer = 1 << 16

// Load reads all the records at path, which is a CSV file, a NumPy .npz
// archive, either file of an IDX pair, or a folder that holds just one of
// these. CSV and IDX may be gzipped. The format is told from the content.
//
// An error gives the file, the row or offset, and the cause.
func Load(path string, schema Schema) (*Set, error) {
	if err := schema.Validate(); err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, pathError(path, err)
	}
	if info.IsDir() {
		return loadFolder(path, schema)
	}
	return loadFile(path, schema)
}

// otherFormats are files that people pass by mistake, by their first bytes.
var otherFormats = []struct{ magic, remedy string }{
	{"\x93NUMPY", "this is one NumPy array; save features and labels together with numpy.savez(path, x=features, y=labels)"},
	{"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"},
	{"PAR1\x15", "this is a Parquet file; export it as CSV or .npz"},
	{"\x89HDF", "this is an HDF5 file; export it as .npz"},
}

func loadFile(path string, schema Schema) (*Set, error) {
	file, err := openFile(path)
	if err != nil {
		return nil, err
	}
	defer file.close()
	head, err := file.content.Peek(8)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: offset %d: the file is damaged or truncated (%w); copy it again", path, len(head), err)
	}
	for _, format := range otherFormats {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return nil, fmt.Errorf("%s: %s", path, format.remedy)
		}
	}
	switch {
	case len(head) == 0:
		return nil, fmt.Errorf("%s: the file is empty", path)
	case isIDX(head), idxName.MatchString(filepath.Base(path)) && head[0] == 0:
		return loadIDXFile(path, schema)
	case bytes.HasPrefix(head, []byte("PK\x03\x04")), strings.EqualFold(filepath.Ext(path), ".npz"):
		return loadNPZ(path, file.raw, schema)
	}
	set, err := readCSV(file.content, schema)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return set, nil
}

var tableName = regexp.MustCompile(`(?i)\.(npz|(csv|tsv)(\.gz)?)$`)

func loadFolder(dir string, schema Schema) (*Set, error) {
	pairs, err := idxPairs(dir)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, pathError(dir, err)
	}
	var names []string
	for _, pair := range pairs {
		if pair.images != "" {
			names = append(names, filepath.Base(pair.images))
		} else {
			names = append(names, filepath.Base(pair.labels))
		}
	}
	for _, entry := range entries {
		if tableName.MatchString(entry.Name()) && !entry.IsDir() && !isHidden(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	slices.Sort(names)
	switch len(names) {
	case 0:
		return nil, fmt.Errorf("%s: the folder has no .csv, .npz or IDX files; give the path of the data file", dir)
	case 1:
		for prefix, pair := range pairs {
			return loadIDXPair(dir, prefix, pair, schema)
		}
		return loadFile(filepath.Join(dir, names[0]), schema)
	}
	return nil, fmt.Errorf("%s: the folder has several data sets (%s); give the path of one file", dir, quoteAll(names))
}

// isHidden covers the "._" companions that macOS adds to copied files.
func isHidden(name string) bool { return strings.HasPrefix(name, ".") }

// A dataFile is an open file whose content is decompressed if it is gzipped.
type dataFile struct {
	raw     *os.File
	content *bufio.Reader
}

func openFile(path string) (*dataFile, error) {
	raw, err := os.Open(path)
	if err != nil {
		return nil, pathError(path, err)
	}
	file := &dataFile{raw: raw, content: bufio.NewReaderSize(raw, readBuffer)}
	// A read error here comes back on the next read.
	if magic, _ := file.content.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(file.content)
		if err != nil {
			file.close()
			return nil, fmt.Errorf("%s: offset 0: the gzip header is damaged or truncated (%w); copy the file again", path, err)
		}
		file.content = bufio.NewReaderSize(unzipped, readBuffer)
	}
	return file, nil
}

// close has no error to report, since nothing was written.
func (f *dataFile) close() { _ = f.raw.Close() }

func pathError(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%s: %w; check the path of the data", path, err)
}
