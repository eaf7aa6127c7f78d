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
	"strings"

	"github.com/coinfold/coinfold/internal/format/textfile"
)

const readBuffer = 1 << 16

// The first bytes of each format.
const (
	gzipMagic    = "\x1f\x8b"
	zipMagic     = "PK\x03\x04"
	parquetMagic = "PAR1\x15"
)

// A File is an open data file, or a folder of Parquet files.
type File struct {
	// Raw and Content are nil for a folder.
	Raw *os.File
	// Content is the file, decompressed if it is gzipped.
	Content *bufio.Reader

	path   string // without the member
	folder *folder
	size   int64
	direct bool     // Content is Raw, in which one can seek
	packed *counter // of the gzipped bytes; nil if there are none
	member string   // the part that the path names
}

// Open opens a file or a folder. A path may go on to name one part, as in book.xlsx/Sheet2
// or export.zip/2024/visits.csv. Errors start with the path.
func Open(path string) (*File, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return openFolder(path)
	}
	container, member := splitMember(path)
	raw, err := os.Open(container)
	if err != nil {
		return nil, PathError(path, err)
	}
	file := &File{Raw: raw, Content: bufio.NewReaderSize(raw, readBuffer), path: container, member: member}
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
func (f *File) Close() {
	if f.folder != nil {
		f.folder.close()
		return
	}
	_ = f.Raw.Close()
}

// CheckFormat refuses a file that is empty, unreadable or of a kind that is not read.
func (f *File) CheckFormat() error { return f.advise(checkFormat(f.Content), "") }

// Parts lists the file's tables. There is at least one.
func (f *File) Parts() ([]Part, error) {
	if f.folder != nil {
		return f.folder.parts()
	}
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
	switch {
	case err != nil:
		return nil, f.advise(err, "")
	case parts[0].Name == "" && f.member != "":
		return nil, errors.New("the path goes through a file that has no parts; check the path of the data")
	case parts[0].Name == "":
		return parts, nil
	}
	return f.members(parts, limit())
}

// members gives those of a workbook's or an archive's parts that the path names.
func (f *File) members(parts []Part, limit int64) ([]Part, error) {
	for i, part := range parts {
		parts[i].Open = func(wanted func(string) bool) (io.Reader, error) {
			text, err := part.Open(wanted)
			return text, f.advise(err, part.Name)
		}
		if part.Name == f.member {
			return parts[i : i+1], nil
		}
	}
	dir, onlyJoined := strings.CutSuffix(f.member, joinedName)
	if dir = strings.TrimSuffix(dir, "/"); dir != "" {
		inside := slices.DeleteFunc(slices.Clone(parts), func(part Part) bool {
			return !strings.HasPrefix(part.Name, dir+"/") && !isLogOf(part.Name, dir)
		})
		if len(inside) == 0 {
			return nil, fmt.Errorf("the file has no part %s; it has %s", Quote(f.member), partNames(parts))
		}
		parts = inside
	}
	parts, err := joinMembers(parts, limit)
	if err == nil && onlyJoined && parts[len(parts)-1].Name == joinedName {
		parts = parts[len(parts)-1:]
	}
	return parts, err
}

// streamParts holds a container in memory, since its directory is at its end.
func streamParts(content *bufio.Reader, limit func() int64, outermost bool) ([]Part, error) {
	if err := checkFormat(content); err != nil {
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
