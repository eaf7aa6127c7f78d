package dataset

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	idxBytes  = 0x08
	idxFloats = 0x0d
)

// idxElements maps the third byte of an IDX file to its type of value.
var idxElements = map[byte]element{
	idxBytes:  {'u', 1, binary.BigEndian},
	0x09:      {'i', 1, binary.BigEndian},
	0x0b:      {'i', 2, binary.BigEndian},
	0x0c:      {'i', 4, binary.BigEndian},
	idxFloats: {'f', 4, binary.BigEndian},
	0x0e:      {'f', 8, binary.BigEndian},
}

// idxName splits a name such as "train-images-idx3-ubyte.gz" into the prefix
// that a pair shares and the file's role.
var idxName = regexp.MustCompile(`(?i)^(.*)(images|labels)([-._]idx\d*)?([-._]ubyte)?(\.idx)?(\.gz)?$`)

func isIDX(head []byte) bool {
	return len(head) >= 4 && head[0] == 0 && head[1] == 0 && idxElements[head[2]].size > 0 && head[3] > 0
}

func openIDX(name string, source *bufio.Reader) (*array, error) {
	a := &array{name: name, source: source}
	var word [4]byte
	if err := a.readHeader(word[:]); err != nil {
		return nil, err
	}
	if !isIDX(word[:]) {
		return nil, fmt.Errorf("%s: offset 0: % x is not the start of an IDX file; copy the file again", name, word)
	}
	a.element, a.shape = idxElements[word[2]], make([]int, word[3])
	for i := range a.shape {
		if err := a.readHeader(word[:]); err != nil {
			return nil, err
		}
		a.shape[i] = int(binary.BigEndian.Uint32(word[:]))
	}
	return a, nil
}

// An idxPair is the paths of an images file and its labels file.
type idxPair struct{ images, labels string }

func (p idxPair) load(r *reading) (*Set, error) {
	var arrays [2]*array
	paths := []string{p.images, p.labels}
	if !r.readsLabel() {
		paths = paths[:1]
	}
	for i, path := range paths {
		file, err := table.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if arrays[i], err = openIDX(path, file.Content); err != nil {
			return nil, err
		}
	}
	return r.readArrays(arrays[0], arrays[1])
}

// idxPairs finds a folder's IDX files by name, and pairs them by lower-case
// prefix. Of a file and its gzipped copy it takes the first by name.
func idxPairs(dir string) (map[string]idxPair, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, table.PathError(dir, err)
	}
	pairs := map[string]idxPair{}
	for _, entry := range entries {
		prefix, isImages, ok := idxRole(entry.Name())
		if !ok || entry.IsDir() || isHidden(entry.Name()) {
			continue
		}
		pair, path := pairs[prefix], filepath.Join(dir, entry.Name())
		slot := &pair.labels
		if isImages {
			slot = &pair.images
		}
		if *slot == "" {
			*slot = path
		} else if !strings.EqualFold(*slot+".gz", path) {
			return nil, fmt.Errorf("%s: both %s and %s could be meant; move one away", dir, filepath.Base(*slot), entry.Name())
		}
		pairs[prefix] = pair
	}
	return pairs, nil
}

func idxRole(name string) (prefix string, isImages, ok bool) {
	match := idxName.FindStringSubmatch(strings.ToLower(name))
	if match == nil {
		return "", false, false
	}
	return match[1], match[2] == "images", true
}

// loadIDXPair loads the pair with a prefix, or says which half is missing.
func loadIDXPair(dir, prefix string, pair idxPair, r *reading) (*Set, error) {
	switch {
	case pair.images == "":
		return nil, fmt.Errorf("%s: the images file is missing; add %simages-idx3-ubyte, gzipped or not", dir, prefix)
	case pair.labels == "" && r.readsLabel():
		return nil, fmt.Errorf("%s: the labels file is missing; add %slabels-idx1-ubyte, gzipped or not", dir, prefix)
	}
	return pair.load(r)
}

// loadIDXFile loads the pair that one file belongs to.
func loadIDXFile(path string, r *reading) (*Set, error) {
	prefix, isImages, ok := idxRole(filepath.Base(path))
	if !r.readsLabel() && (!ok || isImages) {
		return idxPair{images: path}.load(r)
	}
	if !ok {
		return nil, fmt.Errorf("%s: cannot tell this IDX file's partner; name the two PREFIX-images.idx and PREFIX-labels.idx", path)
	}
	dir := filepath.Dir(path)
	pairs, err := idxPairs(dir)
	if err != nil {
		return nil, err
	}
	pair := pairs[prefix]
	if isImages {
		pair.images = path
	} else {
		pair.labels = path
	}
	return loadIDXPair(dir, prefix, pair, r)
}
