package dataset

import (
	"archive/zip"
	"bufio"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
)

// The names that people give the two arrays, alone or with a part such as "_train".
var (
	featuresName = regexp.MustCompile(`(?i)^(arr_0|(.+_)?(x|features|images|inputs|data)(_.+)?)$`)
	labelsName   = regexp.MustCompile(`(?i)^(arr_1|(.+_)?(y|labels?|targets?)(_.+)?)$`)
)

func loadNPZ(path string, file *os.File, schema Schema) (*Set, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, pathError(path, err)
	}
	return readNPZ(path, file, info.Size(), schema)
}

func readNPZ(name string, source io.ReaderAt, size int64, schema Schema) (*Set, error) {
	archive, err := zip.NewReader(source, size)
	if err != nil {
		return nil, fmt.Errorf("%s: offset %d: the archive is truncated or damaged (%w); copy it again", name, size, err)
	}
	members, err := chooseArrays(archive, schema)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	var arrays [2]*array
	for i, member := range members {
		label := fmt.Sprintf("%s, array %s", name, quote(strings.TrimSuffix(member.Name, ".npy")))
		content, err := member.Open()
		if err != nil {
			return nil, fmt.Errorf("%s: the archive is damaged (%w); copy it again", label, err)
		}
		defer func() { _ = content.Close() }()
		if arrays[i], err = openNPY(label, bufio.NewReaderSize(content, readBuffer)); err != nil {
			return nil, err
		}
	}
	return readArrays(arrays[0], arrays[1], schema)
}

// chooseArrays returns the features and the labels. It refuses an archive with
// two candidates for either, since choosing one would leave records out.
func chooseArrays(archive *zip.Reader, schema Schema) (chosen [2]*zip.File, err error) {
	var names []string
	var features, labels []*zip.File
	for _, member := range archive.File {
		name, isArray := strings.CutSuffix(member.Name, ".npy")
		switch {
		case member.Name == "xl/workbook.xml", member.Name == "content.xml":
			return chosen, fmt.Errorf("this is a spreadsheet (it holds %s); save the sheet as CSV", member.Name)
		case !isArray:
			continue
		case strings.HasSuffix(name, "_names"): // scikit-learn's target_names
		case labelsName.MatchString(name), columnKey(name) == columnKey(schema.Label):
			labels = append(labels, member)
		case featuresName.MatchString(name), strings.HasPrefix(name, "arr_"):
			features = append(features, member)
		}
		names = append(names, name)
	}
	if len(features) != 1 || len(labels) != 1 {
		return chosen, fmt.Errorf("cannot tell the features and the labels among the archive's arrays [%s]; save one pair with numpy.savez(path, x=features, y=labels)",
			quoteAll(names))
	}
	return [2]*zip.File{features[0], labels[0]}, nil
}
