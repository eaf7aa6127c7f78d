// Package table reads the files that tables come in: delimited text, gzip, zip,
// xlsx and Parquet. It turns each into text, so that one reader gives a cell one
// meaning in every format. It knows nothing of tasks.
package table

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
	"slices"

	"github.com/coinfold/coinfold/internal/format/textfile"
)

const readBuffer = 1 << 16

// The first bytes of each format.
const (
	gzipMagic    = "\x1f\x8b"
	zipMagic     = "PK\x03\x04"
	parquetMagic = "PAR1\x15"
)

// otherFormats are files that people pass by mistake.
var otherFormats = []struct {
	offset        int
	magic, remedy string
}{
	{0, "\x93NUMPY", "this is one NumPy array; save features and labels together with numpy.savez(path, x=features, y=labels)"},
	{0, "\xd0\xcf\x11\xe0", "this is an old or password-protected Excel workbook; save it as .xlsx without a password, or save the sheet as CSV"},
	{0, "\x89HDF", "this is an HDF5 file; export it as .npz"},
	{0, "ARROW1\x00", "this is an Arrow or Feather file; export it as Parquet or CSV"},
	{0, "SQLite format 3\x00", "this is a SQLite database; export the table as CSV"},
	{0, "\xfd7zXZ\x00", "this is compressed with xz; unpack it, or use gzip or zip"},
	{0, "\x28\xb5\x2f\xfd", "this is compressed with zstd; unpack it, or use gzip or zip"},
	{0, "7z\xbc\xaf", "this is a 7-Zip archive; unpack it, or use gzip or zip"},
	{4, "1AY&SY", "this is compressed with bzip2; unpack it, or use gzip or zip"},
	{257, "ustar\x00", "this is a tar archive; unpack it"},
	{257, "ustar  \x00", "this is a tar archive; unpack it"},
}

// A File is an open data file.
type File struct {
	Raw *os.File
	// Content is the file, decompressed if it is gzipped.
	Content *bufio.Reader

	size   int64
	direct bool     // Content is Raw, in which one can seek
	packed *counter // of the gzipped bytes; nil if there are none
	member string   // the part that the path names
}

// Open opens a file. A path may go on to name one part, as in book.xlsx/Sheet2
// or export.zip/2024/visits.csv. Errors start with the path.
func Open(path string) (*File, error) {
	container, member := splitMember(path)
	raw, err := os.Open(container)
	if err != nil {
		return nil, PathError(path, err)
	}
	file := &File{Raw: raw, Content: bufio.NewReaderSize(raw, readBuffer), member: member}
	if info, err := raw.Stat(); err == nil && info.Mode().IsRegular() {
		file.size, file.direct = info.Size(), true
	}
	// A read error here comes back on the next read.
	if starts(file.Content, gzipMagic) {
		packed := &counter{source: file.Content}
		unzipped, err := gzip.NewReader(packed)
		if err != nil {
			file.Close()
			return nil, fmt.Errorf("%s: offset 0: the gzip header is damaged or truncated (%w); copy the file again", path, err)
		}
		file.Content, file.packed, file.direct = bufio.NewReaderSize(unzipped, readBuffer), packed, false
	}
	return file, nil
}

func splitMember(path string) (container, member string) {
	for container = path; container != filepath.Dir(container); container = filepath.Dir(container) {
		if info, err := os.Stat(container); err == nil {
			if container == path || !info.Mode().IsRegular() {
				break
			}
			member, _ = filepath.Rel(container, path) // it lies under container
			return container, filepath.ToSlash(member)
		}
	}
	return path, ""
}

// Close has no error to report, since nothing was written.
func (f *File) Close() { _ = f.Raw.Close() }

// Parts lists the file's tables. There is at least one.
func (f *File) Parts() ([]Part, error) {
	// A pipe's size is not known before it has been read.
	limit := func() int64 {
		if f.packed != nil {
			return expansionLimit(max(f.size, f.packed.count))
		}
		return expansionLimit(f.size)
	}
	var parts []Part
	var err error
	switch {
	case f.direct && isContainer(f.Content):
		parts, err = containerParts(io.NewSectionReader(f.Raw, 0, f.size), limit(), true)
	case f.packed != nil:
		parts, err = streamParts(bufio.NewReaderSize(&limited{counter{source: f.Content}, limit}, readBuffer), limit, true)
	default:
		parts, err = streamParts(f.Content, limit, true)
	}
	if err != nil || f.member == "" {
		return parts, err
	}
	if at := slices.IndexFunc(parts, func(part Part) bool { return part.Name == f.member }); at >= 0 {
		return parts[at : at+1], nil
	}
	if parts[0].Name == "" {
		return nil, errors.New("the path goes through a file that has no parts; check the path of the data")
	}
	return nil, fmt.Errorf("the file has no part %s; it has %s", Quote(f.member), partNames(parts))
}

// streamParts holds a container in memory, since its directory is at its end.
func streamParts(content *bufio.Reader, limit func() int64, outermost bool) ([]Part, error) {
	if err := CheckFormat(content); err != nil {
		return nil, err
	}
	if !isContainer(content) {
		return []Part{{Open: func(func(string) bool) (io.Reader, error) { return textfile.NewReader(content), nil }}}, nil
	}
	data, err := io.ReadAll(&limited{counter{source: content}, func() int64 { return maxInMemory }})
	if err != nil {
		return nil, err
	}
	return containerParts(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), limit(), outermost)
}

func containerParts(source *io.SectionReader, limit int64, outermost bool) ([]Part, error) {
	if starts(bufio.NewReader(io.NewSectionReader(source, 0, source.Size())), zipMagic) {
		return zipParts(source, limit, outermost)
	}
	return parquetParts(source, limit)
}

// CheckFormat refuses a file that is empty, unreadable or of a kind that is not read.
func CheckFormat(content *bufio.Reader) error {
	if head, err := content.Peek(8); err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("offset %d: the file is damaged or truncated (%w); copy it again", len(head), err)
	} else if len(head) == 0 {
		return errors.New("the file is empty")
	}
	for _, format := range otherFormats {
		if head, _ := content.Peek(format.offset + len(format.magic)); len(head) > format.offset && string(head[format.offset:]) == format.magic {
			return errors.New(format.remedy)
		}
	}
	return nil
}

func isContainer(content *bufio.Reader) bool {
	return starts(content, zipMagic) || starts(content, parquetMagic)
}

func starts(content *bufio.Reader, magic string) bool {
	head, _ := content.Peek(len(magic))
	return string(head) == magic
}

// PathError describes a path that cannot be opened.
func PathError(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%s: %w; check the path of the data", path, err)
}
