package dataset

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A personID is the hash of an identifier. The zero value is nobody.
type personID = [16]byte

// maxSuspects bounds the columns that are searched for repeated identifiers.
const maxSuspects = 4

// personName matches the ColumnKey of a column that may identify a person, though not a site or a visit.
var personName = regexp.MustCompile(`^(id|pid|eid|seqn|patient|subject|person|participant|(pat|pt|case|record|study|user)id|patno|ptno)$|` +
	`(patient|subject|subj|person|participant|customer|member|nhs)(id|identifier|key|code|no|nr|nbr|num|number)$|(mrn|ssn)$`)

func mayNamePerson(column string) bool { return personName.MatchString(table.ColumnKey(column)) }

func (s Schema) validatePerson() error {
	switch {
	case s.Person == "":
	case isBlank(s.Person):
		return errors.New("privacy.person is blank; name the column that identifies a person")
	case nameIndexOf(s.columns(), s.Person) != absent,
		slices.ContainsFunc(s.Columns, func(column Column) bool { return nameIndexOf(column.Days, s.Person) != absent }):
		return fmt.Errorf("data: column %q is privacy.person, and an identifier is never an input or the label; remove it from data", s.Person)
	}
	return nil
}

// identify hashes an identifier, spelled in the ways that a category may be.
func (e *encoder) identify(cell string) personID {
	key := table.CodeKey(cell)
	if key == "" || table.IsNoNumber(cell) || e.nobody[key] {
		return personID{}
	}
	if strings.ContainsFunc(cell, unicode.IsLetter) { // the pseudonyms 0e12 and 0e34 are not both 0
		key = table.Fold(cell)
	}
	hash := sha256.Sum256([]byte("coinfold person 1\n" + key))
	return personID(hash[:])
}

// A suspect is a column that the task does not read, and whose name is that of an identifier.
type suspect struct {
	name   string
	column int
	ids    []personID // one for each record
}

// findSuspects serves only a report.
func (r *reading) findSuspects() {
	if !r.inspecting || r.Person != "" || !r.isTable() {
		return
	}
	for column, name := range r.header {
		if len(r.suspects) < maxSuspects && mayNamePerson(name) && nameIndexOf(r.columns(), name) == absent {
			r.suspects = append(r.suspects, suspect{name: name, column: column})
		}
	}
}

// A PersonReport describes a column of identifiers.
type PersonReport struct {
	Column string `json:"column"`
	// Persons counts the different identifiers, and MostRows the rows of the commonest.
	Persons  int `json:"persons"`
	MostRows int `json:"most_rows"`
	// Gaps counts the rows without one.
	Gaps int `json:"gaps"`
}

func describePersons(column string, ids []personID) PersonReport {
	ids = slices.Clone(ids)
	slices.SortFunc(ids, func(a, b personID) int { return bytes.Compare(a[:], b[:]) })
	report, rows := PersonReport{Column: column}, 0
	for i, id := range ids {
		if id == (personID{}) {
			report.Gaps++
			continue
		}
		if i == 0 || id != ids[i-1] {
			report.Persons, rows = report.Persons+1, 0
		}
		rows++
		report.MostRows = max(report.MostRows, rows)
	}
	return report
}

// describeUnits adds what concerns the cohort and persons.
func (r *reading) describeUnits(report *Report) {
	for _, outside := range r.records.outside {
		if outside {
			report.OutsideCohort++
		}
	}
	if r.records.persons != nil && !r.skipped(nameIndexOf(r.sourceNames, r.Person)) {
		report.Person, report.survival = new(describePersons(r.Person, r.records.persons)), r.Time != ""
	}
	for _, suspect := range r.suspects {
		if found := describePersons(suspect.name, suspect.ids); found.MostRows > 1 {
			report.Repeated = append(report.Repeated, found)
		}
	}
}

func (r *Report) unitWarnings() (warnings []Warning) {
	// This is never MostlyWrong: a site may have nobody in the cohort, and a stop would tell whether it has one.
	if r.OutsideCohort == r.Records && r.Records > 0 && r.Problems == nil {
		warnings = append(warnings, serious("", "no row meets the task's data.where, so this file adds nothing; check that it spells its codes, and has its units, as the conditions do"))
	}
	if person := r.Person; person != nil {
		warnings = append(warnings, warnOf(person.Column, r.Records, fault{person.Gaps, fmt.Sprintf("rows with no identifier, which are in no release: %d of %d", person.Gaps, r.Records)})...)
		if r.survival && person.MostRows > 1 {
			warnings = append(warnings, serious(person.Column, "column %s: a person has up to %d rows, and survival takes each row for a follow-up of its own from time 0; keep one row for each person",
				table.Quote(person.Column), person.MostRows))
		}
	}
	for _, found := range r.Repeated {
		warnings = append(warnings, serious(found.Column, "column %s looks like an identifier, and repeats (%d values in %d rows, up to %d rows each), so ε is for one row, not one person; if it names a person, set the task's privacy.person to it",
			table.Quote(found.Column), found.Persons, r.Records-found.Gaps, found.MostRows))
	}
	return warnings
}
