package table

// A workbook is read here and not by a library, since those that stream a sheet tell neither
// a cell's type nor whether it is a date or a formula, and build a row before its size is known.

import (
	"archive/zip"
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
)

// A workbook is what its sheets have in common.
type workbook struct {
	members map[string]*zip.File // by memberKey
	epoch   Epoch
	// stale is set if its writer computed no formula, and may have stored 0 for each.
	stale  bool
	styles []dateStyle
	// The shared strings lie end to end.
	shared strings.Builder
	ends   []uint32
}

// memberKey equates the ways in which programs write the name of an archive's member.
func memberKey(name string) string {
	if plain, err := url.PathUnescape(name); err == nil {
		name = plain
	}
	return strings.ToLower(path.Join("/", strings.ReplaceAll(name, `\`, "/")))
}

// findWorkbook returns the key of the archive's main member, or "" if it is no Office file.
func findWorkbook(archive *zip.Reader) (book *workbook, main string) {
	book = &workbook{members: map[string]*zip.File{}, epoch: Epoch1900}
	for _, member := range archive.File {
		book.members[memberKey(member.Name)] = member
	}
	// If these are damaged, the workbook may still be in its usual place.
	links, _ := book.links("/")
	for _, main := range []string{links.first("officeDocument"), "/xl/workbook.xml", "/xl/workbook.bin"} {
		if book.members[main] != nil {
			return book, main
		}
	}
	return nil, ""
}

type link struct{ id, kind, target string }

type links []link

func (l links) first(kind string) string {
	if at := slices.IndexFunc(l, func(found link) bool { return found.kind == kind }); at >= 0 {
		return l[at].target
	}
	return ""
}

// links reads the relationships of a member.
func (w *workbook) links(from string) (found links, err error) {
	dir, name := path.Split(from)
	err = w.each(dir+"_rels/"+name+".rels", func(tag *tags) error {
		if tag.name != "Relationship" {
			return nil
		}
		target := strings.ReplaceAll(tag.attribute("Target"), `\`, "/")
		if !path.IsAbs(target) {
			target = dir + target
		}
		if found = append(found, link{tag.attribute("Id"), path.Base(tag.attribute("Type")), memberKey(target)}); len(found) > 100*maxMembers {
			return errors.New("it has too many parts")
		}
		return nil
	})
	return found, err
}

func (w *workbook) parts(main string, limit int64) ([]Part, error) {
	parts, err := w.sheets(main, limit)
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	return parts, nil
}

func damagedWorkbook(err error) error {
	return fmt.Errorf("the workbook is damaged (%w); copy it again, or save the sheet as CSV", err)
}

func (w *workbook) sheets(main string, limit int64) (parts []Part, err error) {
	links, err := w.links(main)
	if err != nil {
		return nil, err
	}
	byID, taken := map[string]link{}, map[string]bool{}
	for _, found := range links {
		byID[found.id] = found
	}
	err = w.each(main, func(tag *tags) error {
		switch tag.name {
		case "workbookPr":
			if isTrue(tag.attribute("date1904")) {
				w.epoch = Epoch1904
			}
		case "calcPr":
			w.stale = isTrue(tag.attribute("fullCalcOnLoad"))
		case "sheet":
			id := tag.attribute("id")
			if id == "" {
				break // a module of macros
			}
			found, ok := byID[id]
			if !ok || taken[found.target] {
				return fmt.Errorf("the sheet %s has no cells of its own", Quote(tag.attribute("name")))
			}
			if taken[found.target] = true; found.kind == "worksheet" {
				parts = append(parts, w.part(tag.attribute("name"), found.target, limit))
			}
		}
		return nil
	})
	if err == nil && len(parts) == 0 {
		err = errors.New("it has no sheets")
	}
	for i := range parts {
		parts[i].Epoch = w.epoch
	}
	// Some writers name these two and leave them out.
	if styles := links.first("styles"); err == nil && w.members[styles] != nil {
		err = w.readStyles(styles)
	}
	if shared := cmp.Or(links.first("sharedStrings"), path.Join(path.Dir(main), "sharedstrings.xml")); err == nil && w.members[shared] != nil {
		err = w.each(shared, w.addShared)
	}
	return parts, err
}

func isTrue(text string) bool { return text == "1" || text == "true" }

func (w *workbook) addShared(tag *tags) error {
	if tag.name != "si" {
		return nil
	}
	text, err := tag.richText()
	w.shared.WriteString(text)
	w.ends = append(w.ends, uint32(w.shared.Len())) // under 4 GiB, even if each byte of maxInMemory became three
	return err
}

func (w *workbook) sharedString(index string) (string, error) {
	i, err := strconv.Atoi(index)
	if err != nil || i < 0 || i >= len(w.ends) {
		return "", fmt.Errorf("a cell names the text %s, which the workbook lacks", Quote(index))
	}
	var start uint32
	if i > 0 {
		start = w.ends[i-1]
	}
	return w.shared.String()[start:w.ends[i]], nil
}
