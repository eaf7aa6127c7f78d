package draft

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// clinic is a sample with a column of each kind. Its two columns of dates are in the given layout.
func clinic(layout string) string {
	random := rand.New(rand.NewPCG(1, 2))
	return rows("pid,age,sex,ward,icd,cost,stays,lab,start,stop,futime,status,y", 400, func(i int) string {
		start := time.Date(2020, 1, 1+i%300, 0, 0, 0, 0, time.UTC)
		return fmt.Sprintf("P%d,%d,%v,%v,%v%d,%.0f,%v,%v,%s,%s,%d,%v,%d", i/4, scattered(i, 31, 57), pick("F", "M")(i),
			mostly(mostly(pick("b", "c", "c"), 30, "a"), 133, "z")(i), pick("C", "I", "J")(i), scattered(i, 10, 89), 1+math.Exp(6+1.5*random.NormFloat64()),
			pick("0", "0", "1", "2", "3")(i), mostly(func(i int) any { return i % 17 }, 3, "")(i),
			start.Format(layout), start.AddDate(0, 0, i%90).Format(layout), scattered(i, 0, 365)/3*3, pick("0:LIVING", "1:DECEASED", "1:DECEASED")(i), i/2%2)
	})
}

// outline is what a draft holds, or its error.
func outline(d *Draft, err error) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%s by %s, references %v, horizon %g, event %v\n%s", d.dataTable(), d.By, d.References, d.Horizon, d.Event(), strings.Join(d.Warnings, "\n"))
}

func where(text string) []dataset.Condition {
	return []dataset.Condition{must(dataset.ParseCondition(text))}
}

func TestWhatEachOptionDoes(t *testing.T) {
	const describe, regress, survival = training.Describe, training.Regress, training.Survival
	stay := []Days{{"stay", "start", "stop"}}
	sample := clinic(time.DateOnly)
	for _, test := range []struct {
		options Options
		want    []string // or, after a !, must not be there
	}{
		{Options{Label: "y"}, []string{`"pid" REPEATS`, "--person pid", "--time futime", `"stays", values`, "references []", "!skewed"}},
		{Options{Analysis: describe}, []string{"!label =", `"y", values`, `"stays", range`, "!follow-up"}},
		{Options{Analysis: describe, Columns: []string{"Sex", "age"}, By: "stays"}, []string{"[\n  { name = \"sex\"", `"stays", values`, "by stays", `"cost",  # ` + NotAsked}},
		{Options{Analysis: describe, Label: "y", By: "y"}, []string{"by y"}},
		{Options{Analysis: describe, By: "age"}, []string{notGroups}},
		{Options{Analysis: describe, Columns: []string{"start"}}, []string{"--days"}},
		{Options{Analysis: describe, Columns: []string{"weight"}}, []string{`--columns names "weight", which is no column`}},
		{Options{Analysis: describe, Columns: []string{"pid"}, Person: "pid"}, []string{"never an input"}},
		{Options{Analysis: describe, Where: where("sex = F")}, []string{`"sex",  # ` + filtered, `is = "=", values = ["F"]`}},
		{Options{Analysis: describe, Where: where("age >= 65")}, []string{`"age", range = [60, 95]`}},
		{Options{Analysis: describe, Where: where("sex = X")}, []string{"no row of the sample is in the cohort"}},
		{Options{Analysis: describe, Where: where("ward = a")}, []string{"only 13 rows", `"age", range = [20, 100]`, `"ward",  # ` + filtered}},
		{Options{Analysis: describe, Log: []string{"cost", "stays"}}, []string{`"cost", log = true, range = [0, 12]`, `"stays", log = true, plus = 1, range = [0, 2]`}},
		{Options{Analysis: describe, Log: []string{"sex"}}, []string{notNumbers}},
		{Options{Analysis: describe, Prefixes: []Prefix{{"icd", 1}}}, []string{`prefixes = true, values = ["C", "I", "J"]`}},
		{Options{Analysis: regress, Label: "y"}, []string{"[{sex F} {ward c} {icd C} {status 0:LIVING}]", "--log cost", `them to "lab" (34%)`, `"ward" has values too rare`}},
		{Options{Analysis: regress, Label: "y", Columns: []string{"age"}, References: []training.Reference{{Column: "SEX", Value: "m"}}}, []string{"[{sex M}]", "!would lose"}},
		{Options{Analysis: regress, Label: "y", References: []training.Reference{{Column: "ward", Value: "z"}}}, []string{`choose among "a", "b", "c"`}},
		{Options{Analysis: regress, Label: "y", Products: [][2]string{{"sex", "ward"}, {"age", "sex"}}}, []string{
			`["sex = M", "ward = a"], range = [0, 1]`, `["sex = M", "ward = b"]`, `!"ward = c"`, `["age", "sex = M"], range = [0, 100]`}},
		{Options{Analysis: regress, Label: "y", Curved: []string{"age"}}, []string{`curve = "age", knots = [30, 50, 70]`, `knots = [50, 70, 85]`}},
		{Options{Analysis: regress, Label: "y", Curved: []string{"y"}}, []string{"is the label"}},
		{Options{Analysis: regress, Label: "stays"}, []string{"label_range", "--family poisson"}},
		{Options{Analysis: regress, Label: "stays", Family: study.Logistic}, []string{"two classes", "--positive"}},
		{Options{Analysis: regress, Label: "y", Family: study.Linear}, []string{"label_range = [0, 1]"}},
		{Options{Analysis: regress, Label: "cost", Log: []string{"cost"}}, []string{"label_log = true", "label_range = [0, 12]"}},
		{Options{Analysis: regress, Label: "stays", Log: []string{"stays"}}, []string{"no logarithm"}},
		{Options{Analysis: survival, Label: "status", Time: "futime"}, []string{`time = "futime"`, `"futime", range = [0, 400] }`, "horizon 360, event [1:DECEASED]"}},
		{Options{Analysis: survival, Label: "status", Time: "futime", Horizon: 500}, []string{`"futime", range = [0, 600]`, "past all follow-up"}},
		{Options{Analysis: survival, Label: "stays", Positive: []string{"2", "3"}, Time: "stay", Days: stay}, []string{
			`days = ["start", "stop"], date_format = "YYYY-MM-DD", range = [0, 100]`, "event [2 3]", "another time", `!"start",  #`}},
		{Options{Analysis: survival, Label: "y", Time: "stay", Days: []Days{{"stay", "stop", "start"}}}, []string{"earlier date first"}},
		{Options{Analysis: survival, Label: "y", Time: "futime", Person: "pid"}, []string{"keep one row for each person", "!REPEATS", "!pid"}},
	} {
		got := outline(draftOf(t, sample, test.options))
		for _, want := range test.want {
			if text, unwanted := strings.CutPrefix(want, "!"); strings.Contains(got, text) == unwanted {
				t.Errorf("%+v: want %s in\n%s", test.options, want, got)
			}
		}
	}
}

func TestTheFormatOfDatesIsFoundOrAskedFor(t *testing.T) {
	options := Options{Analysis: training.Describe, Days: []Days{{"stay", "start", "stop"}}}
	for layout, want := range map[string]string{
		"02/01/2006": `"DD/MM/YYYY", range = [0, 100]`, "1/2/2006 15:04": `"MM/DD/YYYY", range = [0, 100]`,
		"02Jan2006": `"DDMMMYYYY", range = [0, 100]`, "02/01/06": "four digits", "01/01/2006": "--date-format DD/MM/YYYY or MM/DD/YYYY",
	} {
		if got := outline(draftOf(t, clinic(layout), options)); !strings.Contains(got, want) {
			t.Errorf("%s: want %s in\n%s", layout, want, got)
		}
	}
	options.DateFormat = "MM/DD/YYYY"
	if got := outline(draftOf(t, clinic("01/01/2006"), options)); !strings.Contains(got, `date_format = "MM/DD/YYYY"`) {
		t.Error(got)
	}
}

func TestACodeForAGapDoesNotJoinTheCohortUnseen(t *testing.T) {
	age := mostly(func(i int) any { return scattered(i, 31, 47) }, 9, "999")
	text := rows("age,x", 200, func(i int) string { return fmt.Sprint(age(i), ",", i%2) })
	for columns, warned := range map[string]bool{"x": true, "x,age": false} {
		got := outline(draftOf(t, text, Options{Analysis: training.Describe, Columns: strings.Split(columns, ","), Where: where("age > 40")}))
		if strings.Contains(got, "999 in") != warned {
			t.Error(got)
		}
	}
}

func TestAFitTakesAColumnOfMostlyGapsOnlyIfAsked(t *testing.T) {
	text := rows("cause,x,y", 200, func(i int) string { return fmt.Sprint(pick("", "heart", "", "", "lung")(i), ",", i%2, ",", i/2%2) })
	if d := must(draftOf(t, text, Options{Analysis: training.Regress, Label: "y"})); !slices.Equal(d.LeftOut, []LeftOut{{"cause", mostlyGaps}}) {
		t.Errorf("left out %v", d.LeftOut)
	}
	if got := outline(draftOf(t, text, Options{Analysis: training.Regress, Label: "y", Columns: []string{"cause"}})); !strings.Contains(got, "would lose 60%") {
		t.Error(got)
	}
}

func TestATimeThatOnlyEventsHaveIsRefused(t *testing.T) {
	text := rows("days,x,dead", 200, func(i int) string {
		return fmt.Sprint(pick("", fmt.Sprint(scattered(i, 5, 900)))(i), ",", i/2%2, ",", i%2)
	})
	if got := outline(draftOf(t, text, Options{Analysis: training.Survival, Label: "dead", Time: "days"})); !strings.Contains(got, "100 of the 100 rows without the event") {
		t.Error(got)
	}
}

func TestASmallCohortsShareIsNoted(t *testing.T) {
	text := rows("site,x", 200, func(i int) string { return fmt.Sprint(i%10, ",", scattered(i, 5, 900)) })
	d, err := draftOf(t, text, Options{Analysis: training.Describe, Where: where("site = 3")})
	if got := outline(d, err); !strings.Contains(got, "cohort is 10% of the sample") || d.Cohort != 0.1 {
		t.Error(got)
	}
}

// logNormal is a sample whose values have the mean exp(spread²/2).
func logNormal(seed uint64, size int, spread float64) profile {
	random, cells := rand.New(rand.NewPCG(seed, 3)), make([]string, size)
	for i := range cells {
		cells[i] = fmt.Sprintf("%.4e", math.Exp(spread*random.NormFloat64()))
	}
	return newProfile(cells, nil, "")
}

func TestARangeKeepsALongTail(t *testing.T) {
	const trials, spread = 40, 1.5
	above := func(z float64) float64 { return math.Erfc(z/math.Sqrt2) / 2 }
	for size, most := range map[int]float64{200: 0.04, 1000: 0.02} {
		var lost float64 // the share of the true mean that lies past the range
		for seed := range uint64(trials) {
			top := amounts(dataset.Column{}, logNormal(seed, size, spread), role{}).column.Range[1]
			z := math.Log(top) / spread
			lost += (above(z-spread) - top*math.Exp(-spread*spread/2)*above(z)) / trials
			if wider := logNormal(seed, size, 2.5); size == 200 && wider.withoutWild().present < size-1 {
				t.Errorf("seed %d: the tail is taken for slips", seed)
			}
		}
		if t.Logf("%d rows: %.3f of the mean is lost", size, lost); lost > most {
			t.Fail()
		}
	}
}

func TestKnotsFollowALongTail(t *testing.T) {
	p := logNormal(1, 1000, 1.5)
	knots := p.knots(6)
	if len(knots) != 7 || !slices.IsSorted(knots) || knots[5] < p.quantile(0.95) || knots[1] > p.quantile(0.6) {
		t.Errorf("the knots are %v", knots)
	}
	if knots := newProfile(slices.Repeat([]string{"0", "5"}, 50), nil, "").knots(3); len(knots) > 2 {
		t.Errorf("two values have the knots %v", knots)
	}
}

func TestTheTaskCopiesNothingOfOnePerson(t *testing.T) {
	text := rows("who,illness,code,y", 600, func(i int) string {
		if i < 20 {
			return "Ann,leprosy,A30,2"
		}
		return fmt.Sprintf("N%d,%v,%v,%d", i/20, pick("flu", "cold")(i), pick("J10", "K20")(i), i%2)
	})
	d := must(draftOf(t, text, Options{Label: "y", Person: "WHO", Prefixes: []Prefix{{"code", 2}}}))
	for _, secret := range []string{"Ann", "N1", "leprosy", "A3", `"2"`} {
		if got := d.dataTable(); strings.Contains(got, secret) || !strings.Contains(got, `["J1", "K2"]`) {
			t.Errorf("the task holds %s:\n%s", secret, got)
		}
	}
	if d.Schema.Person != "who" || d.RoundedRecords() != 30 || d.RowsFor(101) != 4100 {
		t.Errorf("%d of %q, and %d rows for 101", d.RoundedRecords(), d.Schema.Person, d.RowsFor(101))
	}
}
