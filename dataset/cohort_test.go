package dataset

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

const cohortTable = `id,age,icd,code,site,score,in,out,outcome
7,95,E11.9,250.1,a,1,1/1/2020,1/1/2021,1
7.0,65,E10,250.10,B,2.5,2/1/2020,1/1/2020,0
9007199254740993,64.9,N18,None,none,-9,1/1/2020,,2
9007199254740992,-9,NA,,-9,,1/1/2020,2/1/2020,0
-9,0,Z1,other,c,10,1/1/2020,1/1/2020,0
`

func cohortSchema(conditions ...string) Schema {
	schema := rawSchema
	schema.Columns = []Column{
		{Name: "age", Range: []float64{3, 4.4}, Log: true},
		{Name: "icd", Values: []string{"E", "N", "Z"}, Prefixes: true},
		{Name: "code", Values: []string{"250.1", "250.10", "None", "other"}},
		staySchema().Columns[0],
	}
	for _, text := range conditions {
		schema.Where = append(schema.Where, must(ParseCondition(text)))
	}
	return schema
}

func TestTheCohortIsTheRowsThatMeetEveryCondition(t *testing.T) {
	for conditions, want := range map[string]string{
		"age >= 65": "11000", "age>90": "10000", "age <= 64.9": "00101", "age != 65,0": "10100",
		"icd = E11,N": "10100", "icd != E": "00101",
		"code = 250.1": "10000", "code != 250.1": "01101",
		"site == A, b": "11000", "site != a": "01001", "site = none": "00100",
		"score < 10": "11000", "score = 2.50": "01000",
		"stay > 365": "10000", "stay < 0": "01000", "stay != 1": "11001",
		"outcome = positive": "10100", "outcome != 2": "11011", "outcome > 1": "00100",
		"age >= 65;site = b": "01000",
	} {
		set := must(loadText(t, cohortTable, cohortSchema(strings.Split(conditions, ";")...)))
		var got string
		for i := range set.Len() {
			got += map[bool]string{false: "0", true: "1"}[set.Subset([]int{i}).InCohort(0)]
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", conditions, got, want)
		}
	}
}

func TestABadCellIsRefusedOutsideTheCohort(t *testing.T) {
	_, err := loadText(t, replace(cohortTable, "64.9", "old", "c,10", "c,ten"), cohortSchema("site = a", "score > 0"))
	wantError(t, err, `row 4, column "age"`, `row 6, column "score"`)
}

func TestIdentifiersMatchAsCategoriesDo(t *testing.T) {
	schema := cohortSchema()
	schema.Person = "id"
	set := must(loadText(t, cohortTable, schema)).Subset([]int{4, 3, 2, 1, 0})
	var ids []personID
	for i := range set.Len() {
		id, known := set.Person(i)
		if ids = append(ids, id); known != (i > 0) {
			t.Errorf("record %d: known is %t", i, known)
		}
	}
	if !set.HasPersons() || ids[3] != ids[4] || ids[1] == ids[2] {
		t.Errorf("got %x", ids)
	}
}

func TestInvariant2DifferentIdentifiersAreNeverRoundedToOne(t *testing.T) {
	schema := Schema{Label: "y", Features: []string{"x"}, Person: "id"}
	set := must(loadText(t, "id,x,y\n0e12,1,0\n0e34,1,0\n12e3,1,0\n12000,1,0\n0x1p0,1,0\n1,1,0\n", schema))
	if found := describePersons("id", set.store.persons); found.Persons != 6 {
		t.Errorf("got %+v, want 6 persons", found)
	}
	load := func(id float32) error {
		raw := binary.LittleEndian.AppendUint32(make([]byte, 4), math.Float32bits(id))
		_, err := loadArrays(openNPY, npyFile("<f4", "False", "1, 2", raw...), npyFile("|u1", "False", "1,", 0), schema)
		return err
	}
	if err := load(1<<24 - 1); err != nil {
		t.Error(err)
	}
	wantError(t, load(1<<24), `column "id"`, "rounded to one")
}

func TestThePersonAndTheCohortArePartOfARecord(t *testing.T) {
	schema := cohortSchema("site = a")
	schema.Person = "id"
	set := must(loadText(t, cohortTable, schema))
	for _, text := range []string{replace(cohortTable, "7,95", "8,95"), replace(cohortTable, ",a,", ",b,")} {
		other := must(loadText(t, text, schema))
		if set.SHA256() == other.SHA256() || bytes.Equal(set.AppendRecord(nil, 0), other.AppendRecord(nil, 0)) {
			t.Errorf("the change is not seen in\n%s", text)
		}
	}
}

func TestPlainFeaturesAndArraysHavePersonsAndCohorts(t *testing.T) {
	schema := Schema{Label: "y", Features: []string{"x"}, Person: "id", Where: []Condition{must(ParseCondition("site > 1"))}}
	text := must(loadText(t, "id,site,x,y\n7,1,5,0\n8,2,6,1\n", schema))
	arrays := must(loadArrays(openNPY, npyFile("|u1", "False", "2, 3", 5, 1, 7, 6, 2, 8), npyFile("|u1", "False", "2,", 0, 1), schema))
	if text.SHA256() != arrays.SHA256() || text.Features() != 1 || text.InCohort(0) || !text.InCohort(1) || !text.HasPersons() {
		t.Errorf("got %v and %v", recordsOf(text), recordsOf(arrays))
	}
}

func TestReportDescribesPersonsAndTheCohort(t *testing.T) {
	const noLog, negative = "too low to have a logarithm, which are read as gaps: 1 of 5", "before the first: 1 of 5"
	schema, path := cohortSchema("site = z"), textFile(t, cohortTable)
	_, report, _ := Inspect(path, schema)
	wantWarnings(t, report, "no row meets", "(3 values in 4 rows, up to 2 rows each), so ε is for one row", "values outside", "logarithms outside", noLog, negative)

	schema = cohortSchema("site = a")
	schema.Person, schema.Time = "id", "stay"
	_, report, _ = Inspect(path, schema)
	wantWarnings(t, report, "up to 2 rows, and survival", "values outside", "logarithms outside", noLog, negative, "no identifier")
	if *report.Person != (PersonReport{"id", 3, 2, 1}) || report.OutsideCohort != 4 || !slices.Equal(report.Undeclared, []string{"score"}) {
		t.Errorf("got %+v", report)
	}
}

func TestInvariant2AnAddedRowChangesNoOtherPersonCohortOrDerivedValue(t *testing.T) {
	schema := cohortSchema("score < 10", "site != a")
	schema.Person = "id"
	schema.Columns = append(schema.Columns,
		Column{Name: "both", Range: []float64{0, 9}, Product: []string{"age", "icd = E"}},
		Column{Name: "bend", Range: []float64{0, 1}, Curve: "stay", Knots: []float64{0, 2, 200}})
	lines := strings.Split(strings.TrimSpace(cohortTable), "\n")
	records := func(lines []string) (all [][]byte) {
		set := must(newReading(schema).readText(strings.NewReader(strings.Join(lines, "\n")), false))
		for i := range set.Len() {
			all = append(all, set.AppendRecord(nil, i))
		}
		return all
	}
	before, random := records(lines), rand.New(rand.NewPCG(1, 2))
	for range 100 {
		cells := strings.Split(lines[0], ",")
		for i := range cells {
			cells[i] = strings.Split(lines[1+random.IntN(len(before))], ",")[i]
		}
		at := random.IntN(len(lines))
		after := records(slices.Insert(slices.Clone(lines), 1+at, strings.Join(cells, ",")))
		if !reflect.DeepEqual(slices.Delete(after, at, at+1), before) {
			t.Fatalf("adding %q as record %d changes another", cells, at)
		}
	}
}

func TestUnreadableConditionsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"age": "no comparison", ">= 65": "no column", "age >=": "value is missing", "age > old": "one number", "age > 1,5": "one number",
		"sex = F and age > 65": "several", "18 < age < 65": "one number", "age => 65": "one of", "sex <> F": "one number",
	} {
		_, err := ParseCondition(text)
		wantError(t, err, want)
	}
}

func FuzzParseCondition(f *testing.F) {
	for _, text := range []string{"age >= 65", "'sex'==\"F\"", "ward != a, b", "readmitted = <30", "a! = b"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		condition, err := ParseCondition(text)
		if err != nil {
			return
		}
		if again, err := ParseCondition(condition.String()); err != nil || !reflect.DeepEqual(again, condition) {
			t.Errorf("%q gives %#v, and then %#v, %v", text, condition, again, err)
		}
	})
}
