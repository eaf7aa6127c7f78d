package training

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"github.com/coinfold/coinfold/internal/display"
)

// attendance is which clients the releases had. An estimate is of the records that were in
// its releases, so a site that misses some changes what is estimated.
type attendance struct {
	// Short counts the releases that lacked one of the task's clients.
	Releases, Short uint32
	// Least and Most bound the records that a cohort declared.
	Least, Most int64
	// Absent tags the first few who were, by name, since an amendment changes their places.
	Absent [8]uint64
}

// keepsAttendance is false for a task whose checkpoints, as released, have no room for it.
func (t *Task) keepsAttendance() bool {
	return slices.ContainsFunc(t.Analyses, Analysis.builtIn) || t.Statistics.Means || t.Evaluation.Means || t.validates() || t.Privacy.Person != ""
}

func nameTag(name string) uint64 {
	hash := sha256.Sum256([]byte(name))
	return binary.LittleEndian.Uint64(hash[:]) | 1
}

func readAttendance(state []byte) (a attendance) {
	decodeFields(state, []any{&a})
	return a
}

func (a attendance) store() []byte { return appendFields(nil, []any{&a}) }

// with adds a release of that cohort, out of the named clients.
func (a attendance) with(cohort []int, records int64, names []string) attendance {
	a.Releases, a.Least, a.Most = a.Releases+1, min(cmp.Or(a.Least, records), records), max(a.Most, records)
	if len(cohort) == len(names) {
		return a
	}
	a.Short++
	present := slices.Sorted(slices.Values(cohort))
	for client, name := range names {
		free := slices.Index(a.Absent[:], 0)
		if _, came := slices.BinarySearch(present, client); !came && free >= 0 && !slices.Contains(a.Absent[:], nameTag(name)) {
			a.Absent[free] = nameTag(name)
		}
	}
	return a
}

// caution is empty if every release had the same clients as the task has now.
func (a attendance) caution(names []string, records int64) string {
	const consequence = " The figures may therefore describe another mix of sites than the study lists, and their intervals do not allow for that."
	var absent []string
	for _, name := range names {
		if slices.Contains(a.Absent[:], nameTag(name)) {
			absent = append(absent, strconv.Quote(name))
		}
	}
	switch {
	case a.Short > 0 && len(absent) > 0:
		return fmt.Sprintf("A site was absent from %d of the %d releases; the absent include %s.", a.Short, a.Releases, display.Some(absent, len(a.Absent))) + consequence
	case a.Short > 0 || a.Releases > 0 && (a.Least != records || a.Most != records):
		return fmt.Sprintf("The sites changed while the study ran: its releases had from %d to %d declared records, and it now lists %d.", a.Least, a.Most, records) + consequence
	}
	return ""
}
