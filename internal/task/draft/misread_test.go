package draft

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

func TestCodesAreNoAmounts(t *testing.T) {
	icd9 := func(i int) any { return scattered(i, 250, 600) }
	upTo := func(most int) func(int) any { return func(i int) any { return 1 + i%most } }
	const byFirstDigit, tenValues = `prefixes = true, values = ["2", "3", "4", "5", "6", "7", "8"`, `values = ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10"`
	for _, test := range []struct {
		name string
		cell func(i int) any
		want string
	}{
		{"diag_1", mostly(icd9, 50, "V57"), byFirstDigit},
		{"PrimaryDiagnosis", icd9, byFirstDigit},
		{"ICD9_CODE", func(i int) any { return fmt.Sprintf("%d.%d", icd9(i), i%7) }, byFirstDigit},
		{"icd10", func(i int) any { return fmt.Sprintf("%v.%d", pick("E11", "I10", "I25")(i), i%97) }, `prefixes = true, values = ["E11", "I10", "I25"]`},
		{"x", func(i int) any { return fmt.Sprint(pick("C", "I", "J")(i), 10+i%23) }, `prefixes = true, values = ["C1", "C2",`},
		{"dx2", pick("250.01", "401.9", "428", "414", "486", "584", "599"), `values = ["250.01", "401.9",`},
		{"plz", func(i int) any { return scattered(i, 10115, 2800) }, `prefixes = true, values = ["10`},
		{"zip5", func(i int) any { return scattered(i, 10115, 2800) }, "prefixes = true"},
		{"postcode", icd9, identifier},
		{"cluster", upTo(10), tenValues + "]"},
		{"hospital", func(i int) any { return i % 100 }, tooRare},
		{"x", mostly(upTo(10), 11, "4ER+"), tenValues + `, "4ER+"]`},
		{"ward", mostly(upTo(10), 11, "4B"), tenValues + `, "4B"]`},
		{"x", mostly(upTo(10), 11, "V57"), tenValues + `, "V57"]`},

		{"x", icd9, "range"},
		{"x", mostly(icd9, 299, "E12"), `such as "E12" are gaps`},
		{"weight", mostly(upTo(20), 11, "12kg"), `such as "12kg" are gaps`},
		{"age_at_diagnosis", upTo(70), "range"},
		{"psa_dx", icd9, "range"},
		{"number_diagnoses", upTo(16), "range"},
		{"cluster_size", upTo(16), "range"},
		{"hospital", func(i int) any { return max(0, i%30-21) }, "range"},
		{"km_to_hospital", upTo(70), "range"},
		{"icd_shocks", upTo(16), "range"},
	} {
		text := rows(test.name+",z,y", 300, func(i int) string { return fmt.Sprintf("%v,%d,%d", test.cell(i), i%2, i/7%2) })
		d := must(draftOf(t, text, Options{Label: "y"}))
		if got := fmt.Sprint(columnText(d.Schema.Columns[0]), d.LeftOut, d.Warnings); !strings.Contains(got, test.want) {
			t.Errorf("%s, as %v and %v: got %s, want %s", test.name, test.cell(0), test.cell(1), got, test.want)
		}
	}
	text := rows("diag,z,y", 600, func(i int) string { return fmt.Sprintf("%v,%d,%d", icd9(i), i%2, i/7%2) })
	if got := outline(draftOf(t, text, Options{Label: "y", Where: where("diag >= 390")})); !strings.Contains(got, `is = ">="`) || strings.Contains(got, "prefixes") {
		t.Error(got)
	}
}

func TestACopyOfTheLabelIsPointedOut(t *testing.T) {
	type cell func(event bool, z float64, random *rand.Rand) any
	either := func(first bool, a, b any) any {
		if first {
			return a
		}
		return b
	}
	for name, test := range map[string]struct {
		label  string
		cell   cell
		warned bool
	}{
		"a copy":            {"y", func(e bool, _ float64, _ *rand.Rand) any { return e }, true},
		"a near copy":       {"y", func(e bool, _ float64, r *rand.Rand) any { return either(e != (r.IntN(30) == 0), "b", "a") }, true},
		"a finer one":       {"y", func(e bool, _ float64, r *rand.Rand) any { return either(e, "morgue", pick("home", "care")(r.IntN(2))) }, true},
		"its gaps":          {"y", func(e bool, _ float64, r *rand.Rand) any { return either(e, r.IntN(90), "") }, true},
		"what defines it":   {"y", func(_ bool, z float64, _ *rand.Rand) any { return z }, true},
		"a strong input":    {"y", func(_ bool, z float64, r *rand.Rand) any { return z + r.NormFloat64() }, false},
		"a rare answer":     {"y", func(_ bool, _ float64, r *rand.Rand) any { return r.IntN(20) == 0 }, false},
		"many values":       {"y", func(_ bool, _ float64, r *rand.Rand) any { return fmt.Sprint("ward ", r.IntN(25)) }, false},
		"a rounded log":     {"cost", func(_ bool, z float64, _ *rand.Rand) any { return math.Round(-5*z) / 5 }, true},
		"its bands":         {"cost", func(_ bool, z float64, _ *rand.Rand) any { return fmt.Sprint("band ", math.Floor(z)) }, true},
		"a related number":  {"cost", func(_ bool, z float64, r *rand.Rand) any { return z + 0.7*r.NormFloat64() }, false},
		"one of 3 classes":  {"grade", func(e bool, _ float64, _ *rand.Rand) any { return e }, false},
		"all of 3 classes ": {"grade", func(_ bool, z float64, _ *rand.Rand) any { return math.Floor(z) }, true},
	} {
		random := rand.New(rand.NewPCG(1, 2))
		text := rows("x,"+test.label, 400, func(int) string {
			z := random.NormFloat64()
			label := map[string]any{"y": z > 1, "cost": math.Round(100 * math.Exp(z)), "grade": either(z > 1, "c", either(z > 0, "b", "a"))}[test.label]
			x := test.cell(z > 1, z, random)
			if number, ok := x.(float64); ok {
				x = fmt.Sprintf("%.2f", number)
			}
			return fmt.Sprint(x, ",", label)
		})
		if got := outline(draftOf(t, text, Options{Label: test.label})); strings.Contains(got, "--ignore x") != test.warned {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestAClassThatTheSampleLacksIsAllowedFor(t *testing.T) {
	site := filepath.Join(t.TempDir(), "site.csv")
	must(0, os.WriteFile(site, []byte("x,y\n1,7\n"), 0o600))
	for _, classes := range [][]string{{"A", "B", "C"}, {"1", "2", "3"}, {"A", "B", "Other"}} {
		d := must(draftOf(t, rows("x,y", 99, func(i int) string { return fmt.Sprint(i%2, ",", pick(classes...)(i)) }), Options{Label: "y"}))
		if got := d.Schema.Classes[int(must(dataset.Load(site, d.Schema)).Label(0))]; !strings.EqualFold(got, otherClass) {
			t.Errorf("%q: an unseen label is read as %q", classes, got)
		}
	}
}

func TestTheEventIsKnownInManySpellings(t *testing.T) {
	for _, pair := range [][2]string{
		{"1", "2"}, {"0:LIVING", "1:DECEASED"}, {"2=Alive", "1=Dead"}, {"censored", "Death"}, {"A", "D"}, {"survived", "died"}, {"NED", "DOD"},
		{"no-recurrence-events", "recurrence-events"}, {"0:DiseaseFree", "1:Other"}, {"0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"},
		{"Survivor", "Non-survivor"}, {"survived", "did not survive"}, {"censored", "not censored"}, {"alive with disease", "dead without disease"},
		{"nonfatal", "fatal"}, {"not dead", "dead"}, {"F", "T"}, {"neg", "pos"}, {"control", "case"}, {"normal", "abnormal"}, {"No (0)", "Yes (1)"},
		{"tested_negative", "tested_positive"}, {"vivo", "fallecido"}, {"vivant", "décédé"}, {"Discharged", "Expired"}, {"Event-free", "Event"},
	} {
		// The event is the commoner, and comes first in the file.
		text := rows("x,y", 60, func(i int) string { return fmt.Sprint(i%2, ",", pick(pair[1], pair[1], pair[0])(i)) })
		if d := must(draftOf(t, text, Options{Label: "y"})); !slices.Equal(d.Schema.Classes, pair[:]) || strings.Contains(outline(d, nil), "rarer label") {
			t.Errorf("got %q and %q, want %q", d.Schema.Classes, d.Warnings, pair)
		}
	}
	for want, labels := range map[string][]string{"event [DECEASED]": {"DECEASED"}, `"red", only because it is the rarer`: {"blue", "blue", "red"}} {
		text := rows("x,y", 60, func(i int) string { return fmt.Sprint(i%2, ",", pick(labels...)(i)) })
		if got := outline(draftOf(t, text, Options{Analysis: training.Predict, Label: "y"})); !strings.Contains(got, want) {
			t.Errorf("want %s in\n%s", want, got)
		}
	}
}
