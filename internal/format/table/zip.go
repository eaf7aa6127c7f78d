package table

import (
	"archive/zip"
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

func zipParts(source *io.SectionReader, limit int64, outermost bool) ([]Part, error) {
	archive, err := zip.NewReader(source, source.Size())
	if err != nil {
		return nil, fmt.Errorf("offset %d: the archive is truncated or damaged (%w); copy it again", source.Size(), err)
	}
	// The zip package holds each member to the size that it claims.
	var expanded uint64
	for _, member := range archive.File {
		if expanded += min(member.UncompressedSize64, uint64(limit)+1); expanded > uint64(limit) {
			return nil, errTooLarge
		}
		if member.Flags&1 != 0 {
			return nil, errors.New("the archive has a password; unpack the table")
		}
	}
	switch book, main := findWorkbook(archive); {
	case path.Ext(main) == ".bin", slices.ContainsFunc(archive.File, func(member *zip.File) bool { return member.Name == "content.xml" }):
		return nil, errors.New("this is a spreadsheet in another format than .xlsx; save it as .xlsx, or save the sheet as CSV")
	case strings.HasPrefix(main, "/word/"), strings.HasPrefix(main, "/ppt/"):
		return nil, errors.New("this is a Word or PowerPoint file; copy its table into a spreadsheet, and save that as .xlsx or CSV")
	case book != nil && expanded > maxInMemory:
		return nil, errTooLarge
	case book != nil:
		return book.parts(main, limit)
	case len(archive.File) > maxMembers:
		return nil, fmt.Errorf("the archive holds over %d files; unpack the table", maxMembers)
	case !outermost:
		return nil, errors.New("this is an archive inside an archive; unpack it")
	}
	return memberParts(archive, limit)
}

func memberParts(archive *zip.Reader, limit int64) (parts []Part, err error) {
	var members []*zip.File
	for _, member := range archive.File {
		// macOS adds a "._" companion for each file.
		if !member.FileInfo().IsDir() && !strings.HasPrefix(path.Base(member.Name), ".") {
			members = append(members, member)
		}
	}
	if len(members) == 0 {
		return nil, errors.New("the archive is empty")
	}
	// Members that expand in their turn share one limit, but for what their own size allows.
	share := limit / int64(len(members))
	for _, member := range members {
		limit := max(share, mostExpansion*int64(min(member.CompressedSize64, uint64(limit/mostExpansion))))
		inner, err := openMember(member, limit)
		if err != nil || !inner[0].Aligned {
			// Text is a stream, so each reading opens the member anew.
			inner = []Part{{Open: func(wanted func(string) bool) (io.Reader, error) {
				again, err := openMember(member, limit)
				if err != nil {
					return nil, err
				}
				return again[0].Open(wanted)
			}}}
		}
		for _, part := range inner {
			part.Name = path.Join(member.Name, part.Name)
			parts = append(parts, part)
		}
	}
	return parts, nil
}

func openMember(member *zip.File, limit int64) ([]Part, error) {
	// A member holds only memory, and need not be closed.
	opened, err := member.Open()
	if err != nil {
		return nil, fmt.Errorf("it cannot be unpacked (%w); unpack it with the program that made it", err)
	}
	content, bound := bufio.NewReader(opened), func() int64 { return limit }
	if starts(content, gzipMagic) {
		unzipped, err := gzip.NewReader(content)
		if err != nil {
			return nil, fmt.Errorf("its gzip header is damaged (%w); copy the file again", err)
		}
		content = bufio.NewReader(&limited{counter{source: unzipped}, bound})
	}
	return streamParts(content, bound, false)
}
