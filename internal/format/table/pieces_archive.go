package table

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
)

var errNotParquet = errors.New("it is not a Parquet file; copy it again, or move it away if it is no part of the table")

// isParquetPart holds because the only other aligned parts are sheets.
func isParquetPart(part Part) bool { return part.Aligned && part.Epoch == 0 }

// joinMembers makes one part of an archive's Parquet files, if they are one table.
// Unrelated tables stay apart, for [Choose].
func joinMembers(parts []Part, limit int64) ([]Part, error) {
	var names []string
	named := map[string]Part{}
	for _, part := range parts {
		if part.Epoch == 0 { // a sheet may have any name
			names, named[part.Name] = append(names, part.Name), part
		}
	}
	chosen, err := choosePieces(names, func(name string) bool { return isParquetPart(named[name]) })
	if err != nil {
		return nil, err
	}
	if len(chosen) == 0 || len(chosen) == 1 && !liesInPartition(chosen[0]) {
		return parts, nil
	}
	var pieces []piece
	for i, name := range chosen {
		if i > 0 && name == chosen[i-1] {
			return nil, fmt.Errorf("the archive holds %s twice; pack it again", name)
		}
		pieces = append(pieces, piece{name, func() (Part, error) {
			if part := named[name]; isParquetPart(part) {
				return part, nil
			}
			_, err := named[name].Open(nil)
			return Part{}, cmp.Or(err, errNotParquet)
		}})
	}
	joined, err := joinPieces(pieces, limit)
	if errors.Is(err, errColumns) {
		if !slices.ContainsFunc(chosen, func(name string) bool {
			return numberedName.MatchString(path.Base(name)) || liesInPartition(name)
		}) {
			return parts, nil
		}
		err = fmt.Errorf("%w, and add that folder's name to the archive's path", err)
	}
	if err != nil {
		return nil, err
	}
	if checkSeries(chosen) != nil {
		return parts, nil //nolint:nilerr // They may be separate tables, among which Choose decides.
	}
	rest := slices.DeleteFunc(parts, func(part Part) bool {
		_, taken := slices.BinarySearch(chosen, part.Name)
		return taken || liesAside(part.Name)
	})
	if len(rest) > 0 {
		joined.Name = joinedName
	}
	return append(rest, joined), nil
}

func liesInPartition(name string) bool { return strings.Contains(path.Dir(name), "=") }

// joinedName is what a path calls all of an archive's Parquet files.
const joinedName = "*.parquet"

// isLogOf reports whether a member is in the log of a table that holds dir.
func isLogOf(member, dir string) bool {
	at := versionLog.FindStringIndex(member)
	return at != nil && (at[0] == 0 || strings.HasPrefix(dir, member[:at[0]+1]))
}
