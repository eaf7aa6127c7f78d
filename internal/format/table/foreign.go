package table

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
)

// A foreign format is one that people pass by mistake.
type foreign struct {
	// head matches the file's first bytes, each taken as one character.
	head   string
	kind   string
	remedy string
	// script is a line of R that converts the file, in place of a remedy.
	// FILE stands for the file, and NAME for the start of a new file's name.
	script      string
	needsGunzip bool // the script cannot read a gzipped file
}

func (f *foreign) Error() string { return "this is " + f.kind + "; " + f.remedy }

func haven(reader string) string { return `readr::write_csv(haven::` + reader + `(FILE), "NAME.csv")` }

const unpack = "unpack it, or use gzip or zip"

var (
	rObject = &foreign{head: `X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n`, kind: "an R data file (RDS)",
		script: `write.csv(readRDS(FILE), "NAME.csv", row.names = FALSE)`}
	rWorkspace = &foreign{head: `RD[XAB][23]\r?\n[XAB]\r?\n`, kind: "an R workspace (RData)",
		script: `for (n in load(FILE, e <- new.env())) if (is.data.frame(e[[n]])) write.csv(e[[n]], paste0("NAME.", n, ".csv"), row.names = FALSE)`}
	// R's own files may be compressed in these ways, and are then told by their names.
	rNames = map[string]*foreign{".rds": rObject, ".rdata": rWorkspace, ".rda": rWorkspace}
)

var foreignFormats = []*foreign{
	rObject, rWorkspace,
	{head: `\0{12}\xc2\xea\x81\x60`, kind: "a SAS data set", script: haven("read_sas")},
	{head: `HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD`, kind: "a SAS transport file (XPT)", script: haven("read_xpt")},
	{head: `(\*\*COMPRESSED\*\* ){2}`, kind: "a SAS CPORT file", remedy: "open it in SAS with PROC CIMPORT, and export the table as CSV"},
	{head: `<stata_dta>|[\x66-\x73][\x01\x02]\x01`, kind: "a Stata file", script: haven("read_dta")},
	{head: `\$FL[23]@\(#\)`, kind: "an SPSS file", script: haven("read_sav")},
	{head: `.{40}ASCII SPSS PORT FILE|.{456,466}SPSSPORT`, kind: "an SPSS portable file", needsGunzip: true, // haven fails on PSPP's
		script: `write.csv(foreign::read.spss(FILE, use.value.labels = FALSE, to.data.frame = TRUE), "NAME.csv", row.names = FALSE)`},
	{head: `\x93NUMPY`, kind: "one NumPy array", remedy: "save features and labels together with numpy.savez(path, x=features, y=labels)"},
	{head: `\xd0\xcf\x11\xe0`, kind: "an old or password-protected Excel workbook", remedy: "save it as .xlsx without a password, or save the sheet as CSV"},
	{head: `\x89HDF`, kind: "an HDF5 file", remedy: "export it as .npz"},
	{head: `ARROW1\0`, kind: "an Arrow or Feather file", remedy: "export it as Parquet or CSV"},
	{head: `PAR[E1][^\x15].\0\0`, kind: "an encrypted Parquet file", remedy: "write it again without encryption"},
	{head: `SQLite format 3\0`, kind: "a SQLite database", remedy: "export the table as CSV"},
	{head: `\x1f\x8b`, kind: "gzipped twice", remedy: unpack},
	{head: `\xfd7zXZ\0`, kind: "compressed with xz", remedy: unpack},
	{head: `\x28\xb5\x2f\xfd`, kind: "compressed with zstd", remedy: unpack},
	{head: `.{4}1AY&SY`, kind: "compressed with bzip2", remedy: unpack},
	{head: `7z\xbc\xaf`, kind: "a 7-Zip archive", remedy: unpack},
	{head: `.{257}ustar(  )?\0`, kind: "a tar archive", remedy: "unpack it"},
}

// foreignHead has one group for each format.
var foreignHead = func() *regexp.Regexp {
	var heads []string
	for i, format := range foreignFormats {
		heads = append(heads, fmt.Sprintf("(?P<%d>%s)", i, format.head))
	}
	return regexp.MustCompile(`(?s)^(?:` + strings.Join(heads, "|") + `)`)
}()

// checkFormat refuses a file that is empty, unreadable or of a kind that is not read.
func checkFormat(content *bufio.Reader) error {
	if head, err := content.Peek(8); err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("offset %d: the file is damaged or truncated (%w); copy it again", len(head), err)
	} else if len(head) == 0 {
		return errors.New("the file is empty")
	}
	head, _ := content.Peek(512) // an error comes back on the next read
	chars := make([]rune, len(head))
	for i, b := range head {
		chars[i] = rune(b)
	}
	if groups := foreignHead.FindStringSubmatch(string(chars)); groups != nil {
		for i, format := range foreignFormats {
			if groups[foreignHead.SubexpIndex(strconv.Itoa(i))] != "" {
				return format
			}
		}
	}
	return nil
}

// advise puts the file's name, and that of its member if any, into the line that converts it.
func (f *File) advise(err error, member string) error {
	format, ok := errors.AsType[*foreign](err)
	if !ok {
		return err
	}
	name, first := filepath.ToSlash(f.path), ""
	if (format.remedy == unpack || format.needsGunzip) && f.packed != nil && member == "" {
		name, first = strings.TrimSuffix(name, ".gz"), "unpack it with gunzip, and "
	}
	source := strconv.Quote(name)
	if member != "" {
		source = fmt.Sprintf("unzip(%s, %q, exdir = tempdir())", source, member)
		name = path.Join(path.Dir(name), path.Base(member))
	}
	if named := rNames[strings.ToLower(path.Ext(name))]; named != nil && format.remedy == unpack {
		format = named
	}
	if format.script == "" {
		return err
	}
	quoted := strconv.Quote(name)
	script := strings.NewReplacer("FILE", source, "NAME", quoted[1:len(quoted)-1]).Replace(format.script)
	return fmt.Errorf("this is %s; %sconvert it to CSV with this line of R: %s", format.kind, first, script)
}
