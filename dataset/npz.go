package dataset

import (
	"archive/zip"
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// The names that people give the two arrays, alone or with a part such as "_train".
var (
	featuresName = regexp.MustCompile(`(?i)^(arr_0|(.+_)?(x|features|images|inputs|data)(_.+)?)$`)
	labelsName   = regexp.MustCompile(`(?i)^(arr_1|(.+_)?(y|labels?|targets?)(_.+)?)$`)
)

// isNPZ reports whether a file is named as NumPy's archives are, or is one.
func isNPZ(path string, file *os.File, size int64) bool {
	if strings.EqualFold(filepath.Ext(path), ".npz") {
		return true
	}
	archive, err := zip.NewReader(file, size)
	return err == nil && slices.ContainsFunc(archive.File, func(member *zip.File) bool { return strings.HasSuffix(member.Name, ".npy") })
}

func (r *reading) readNPZ(name string, source io.ReaderAt, size int64) (*Set, error) {
	archive, err := zip.NewReader(source, size)
	if err != nil {
		return nil, fmt.Errorf("%s: offset %d: the archive is truncated or damaged (%w); copy it again", name, size, err)
	}
	members, err := r.chooseArrays(archive)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	var arrays [2]*array
	for i, member := range members {
		label := fmt.Sprintf("%s, array %s", name, table.Quote(strings.TrimSuffix(member.Name, ".npy")))
		content, err := member.Open()
		if err != nil {
			return nil, fmt.Errorf("%s: the archive is damaged (%w); copy it again", label, err)
		}
		defer func() { _ = content.Close() }()
		if arrays[i], err = openNPY(label, bufio.NewReaderSize(content, readBuffer)); err != nil {
			return nil, err
		}
	}
	return r.readArrays(arrays[0], arrays[1])
}

// chooseArrays returns the features and the labels. It refuses an archive with
// two candidates for either, since choosing one would leave records out.
func (r *reading) chooseArrays(archive *zip.Reader) ([]*zip.File, error) {
	var names []string
	var features, labels []*zip.File
	for _, member := range archive.File {
		name, isArray := strings.CutSuffix(member.Name, ".npy")
		switch {
		case !isArray:
			continue
		case strings.HasSuffix(name, "_names"): // scikit-learn's target_names
		case labelsName.MatchString(name), table.ColumnKey(name) == table.ColumnKey(r.Label):
			labels = append(labels, member)
		case featuresName.MatchString(name), strings.HasPrefix(name, "arr_"):
			features = append(features, member)
		}
		names = append(names, name)
	}
	if !r.readsLabel() && len(features) == 1 {
		return features, nil
	}
	if len(features) != 1 || len(labels) != 1 {
		return nil, fmt.Errorf("cannot tell the features and the labels among the archive's arrays [%s]; save one pair with numpy.savez(path, x=features, y=labels)",
			table.QuoteAll(names))
	}
	return []*zip.File{features[0], labels[0]}, nil
}
