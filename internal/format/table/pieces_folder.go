package table

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// A folder holds one table as Parquet files. It has one of them open at a time.
type folder struct {
	path    string
	names   []string // of all files, with slashes
	chosen  []string
	current *File
}

func openFolder(dir string) (*File, error) {
	f := &folder{path: dir}
	if err := f.choose(); err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return &File{folder: f, path: dir}, nil
}

func (f *folder) choose() (err error) {
	if hasLogAbove(f.path) {
		return errVersioned
	}
	if err := f.list(".", nil); err != nil {
		return err
	}
	if f.chosen, err = choosePieces(f.names, f.isParquet); err != nil {
		return err
	}
	if len(f.chosen) == 0 {
		return ErrNoPieces
	}
	return cmp.Or(f.checkNeighbours(f.chosen), checkSeries(f.chosen))
}

// ErrNoPieces is the error for a folder with no Parquet file.
var ErrNoPieces = errors.New("the folder has no Parquet files; give the path of the file that holds all the records")

// list follows links, but not round a loop.
func (f *folder) list(dir string, above []fs.FileInfo) error {
	entries, err := os.ReadDir(filepath.Join(f.path, dir))
	if err != nil {
		return PathError(dir, err)
	}
	for _, entry := range entries {
		name := path.Join(dir, entry.Name())
		switch info, err := os.Stat(filepath.Join(f.path, name)); {
		case err != nil, info.Mode().IsRegular(): // the error comes back if it is opened
			f.names = append(f.names, name)
		case !info.IsDir(), slices.ContainsFunc(above, func(parent fs.FileInfo) bool { return os.SameFile(parent, info) }):
		case isAside(entry.Name()):
			f.names = append(f.names, name+"/")
		default:
			if err := f.list(name, append(above, info)); err != nil {
				return err
			}
		}
	}
	return nil
}

// hasLogAbove finds the log of a table of which dir is a partition, or Iceberg's folder of data.
func hasLogAbove(dir string) bool {
	dir, _ = filepath.Abs(dir) // without it there is nothing above
	for isPartition(filepath.Base(dir)) || filepath.Base(dir) == "data" {
		dir = filepath.Dir(dir)
		if logs, _ := fs.Glob(os.DirFS(dir), "[._m]*/*"); slices.ContainsFunc(logs, versionLog.MatchString) {
			return true
		}
	}
	return false
}

// isParquet goes by content, as Hive's and Athena's files have no extension.
func (f *folder) isParquet(name string) bool {
	file, err := Open(filepath.Join(f.path, name))
	if err != nil {
		return path.Ext(name) == "" // it may be, and is then refused
	}
	defer file.Close()
	return starts(file.Content, parquetMagic)
}

// checkNeighbours refuses what may as well be a copy or another table as more records.
func (f *folder) checkNeighbours(chosen []string) error {
	seen := map[string]string{}
	for _, name := range chosen {
		target, err := filepath.EvalSymlinks(filepath.Join(f.path, name))
		if err != nil {
			return PathError(name, err)
		}
		if first, twice := seen[target]; twice {
			return fmt.Errorf("%s and %s are one file, whose records would count twice; remove the link", first, name)
		}
		seen[target] = name
	}
	for _, name := range f.names {
		dir, _ := path.Split(name)
		if _, taken := slices.BinarySearch(chosen, name); !taken && !liesAside(name) && recordsName.MatchString(name) &&
			slices.ContainsFunc(chosen, func(piece string) bool { return strings.HasPrefix(piece, dir) }) {
			return fmt.Errorf("%s lies among the Parquet files; move it away, or write it as Parquet if it has more of the table's records", name)
		}
	}
	return nil
}

func (f *folder) parts() ([]Part, error) {
	var size int64
	for _, name := range f.chosen {
		if info, err := os.Stat(filepath.Join(f.path, name)); err == nil { // opening it reports the error
			size += info.Size()
		}
	}
	var pieces []piece
	for _, name := range f.chosen {
		pieces = append(pieces, piece{name, func() (Part, error) { return f.open(name) }})
	}
	part, err := joinPieces(pieces, expansionLimit(size))
	return []Part{part}, err
}

func (f *folder) open(name string) (Part, error) {
	f.close()
	var err error
	if f.current, err = Open(filepath.Join(f.path, name)); err != nil {
		return Part{}, err
	}
	parts, err := f.current.Parts()
	if err == nil && (parts[0].Name != "" || !isParquetPart(parts[0])) {
		err = errNotParquet
	}
	if err != nil {
		return Part{}, err
	}
	return parts[0], nil
}

func (f *folder) close() {
	if f.current != nil {
		f.current.Close()
	}
}
