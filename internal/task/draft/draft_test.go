package draft

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func draftOf(t *testing.T, text string, options Options) (*Draft, error) {
	t.Helper()
	options.Like = filepath.Join(t.TempDir(), "sample.csv")
	must(0, os.WriteFile(options.Like, []byte(text), 0o600))
	d, err := New(options)
	if err == nil {
		if _, err := dataset.Load(options.Like, d.Schema); err != nil {
			t.Errorf("the draft refuses its sample: %v", err)
		}
	}
	return d, err
}

func rows(header string, count int, row func(i int) string) string {
	for i := range count {
		header += "\n" + row(i)
	}
	return header + "\n"
}

// scattered runs through least to least+span-1 in no order.
func scattered(i, least, span int) int { return least + i*7919%span }

func pick(values ...string) func(int) any { return func(i int) any { return values[i%len(values)] } }

// mostly puts a value in every nth row.
func mostly(usual func(int) any, nth int, value string) func(int) any {
	return func(i int) any {
		if i%nth == 0 {
			return value
		}
		return usual(i)
	}
}

func TestWhatBecomesOfEachKindOfColumn(t *testing.T) {
	age := func(i int) any { return scattered(i, 31, 47) }
	for _, test := range []struct {
		name string
		cell func(i int) any
		want string
	}{
		{"age", age, "range = [20, 90] }"},
		{"age", mostly(age, 9, "?"), "range = [20, 90] }"},
		{"age", mostly(age, 9, "-9"), "range = [20, 90] }"},
		{"age", mostly(age, 99, "999"), `range = [20, 90], missing = ["999"] }`},
		{"age", mostly(age, 9, "0"), `range = [20, 90], missing = ["0"] }`},
		{"age", mostly(age, 9, "refused"), `range = [20, 90], missing = ["refused"] }`},
		{"age", mostly(age, 99, "ask Ann"), "range = [20, 90], text_is_gap = true }"},
		{"age", mostly(age, 99, "99"), "range = [20, 120] }"},
		{"age", mostly(age, 150, "6100"), "range = [20, 90] }"},
		{"admitted", func(i int) any { return scattered(i, 45200, 90) }, dates},
		{"pulse", age, `range = [20, 90], missing = ["0"] }`},
		{"cholesterol_mg", mostly(age, 2, "0"), `range = [20, 90], missing = ["0"] }`},
		{"dose", mostly(age, 9, "0"), "range = [0, 100] }"},
		{"dose", age, "range = [20, 90] }"},
		{"x", mostly(age, 2, "0"), "range = [0, 100] }"},
		{"x", mostly(age, 9, "0"), "range = [0, 100] }"},
		{"x", func(i int) any { return max(0, i-192) * 17 }, "range = [0, 250] }"},
		{"date_diff", age, dates},
		{"change", func(i int) any { return scattered(i, -9, 19) }, "range = [-15, 15] }"},
		{"share", func(i int) any { return float64(i%97) / 97 }, "range = [0, 1] }"},
		{"income", func(i int) any { return scattered(i, 20_011, 150_001) }, "range = [0, 200000] }"},
		{"pain", pick("1.0", "2", "4.0", "1"), `values = ["1", "2", "4"] }`},
		{"pain", mostly(pick("1", "2", "4"), 7, "99"), `values = ["1", "2", "4"], missing = ["99"] }`},
		{"ward_id", func(i int) any { return i % 8 }, `values = ["0", "1", "2", "3", "4", "5", "6", "7"] }`},
		{"smoker", mostly(pick("No"), 199, "Yes"), `values = ["No", "Yes"] }`},
		{"insured", pick("TRUE", "FALSE"), `values = ["FALSE", "TRUE"] }`},
		{"phone", pick("yes", "no"), `values = ["no", "yes"] }`},
		{"ticked", pick("x", ""), `values = ["x"] }`},
		{"ward", mostly(pick("Heart", "heart", "Heart", "None", "NA"), 23, "burns"), `values = ["Heart", "None"] }`},
		{"result", pick(">7", ">8", "Norm"), `values = [">7", ">8", "Norm"] }`},
		{"x", pick(""), empty},
		{"x", pick("7"), constant},
		{"x", func(i int) any { return fmt.Sprintf("%d/%d/2021", 1+i%3, 1+i%2) }, dates},
		{"x", func(i int) any { return 20210101 + i%9 }, dates},
		{"x", func(i int) any { return 100 + 3*i }, identifier},
		{"x", func(i int) any { return scattered(i, 1, 211) }, identifier},
		{"x", func(i int) any { return scattered(i, 80_000_000, 9_999_991) }, identifier},
		{"PatientID", func(i int) any { return i / 20 }, identifier},
		{"Last name", pick("Smith", "Jones"), identifier},
		{"x", func(i int) any { return fmt.Sprint("P", i) }, freeText},
		{"x", func(i int) any { return fmt.Sprint("V", i%50) }, tooRare},
	} {
		text := rows(test.name+",other,y", 200, func(i int) string { return fmt.Sprintf("%v,%d,%d", test.cell(i), i%2, i%2) })
		d := must(draftOf(t, text, Options{Label: "y"}))
		got := columnText(d.Schema.Columns[0])
		if len(d.LeftOut) > 0 {
			got = d.LeftOut[0].Reason
		}
		if !strings.HasSuffix(got, test.want) {
			t.Errorf("%s, as %v and %v: got %s, want %s", test.name, test.cell(0), test.cell(1), got, test.want)
		}
	}
}

func TestWhatBecomesOfEachKindOfLabel(t *testing.T) {
	count := func(i int) any { return scattered(i, 60, 131) }
	for _, test := range []struct {
		cell    func(i int) any
		options Options
		want    string
	}{
		{pick("well", "well", "dead"), Options{}, "[well dead]  []"},
		{pick("1.0", "0.0", "1.0", "", "-9"), Options{}, "[0 1]  []"},
		{pick("no"), Options{}, "[no yes]  []"},
		{pick("none", "none", "stroke"), Options{}, "[none stroke]  []"},
		{mostly(pick("c", "a", "b"), 50, "rare"), Options{}, "[a b c other] other []"},
		{pick("0", "1", "2"), Options{Positive: []string{"1", "2"}}, "[negative positive] negative []"},
		{pick("0", "1", "2"), Options{Regression: true}, "[]  [0 2.5]"},
		{count, Options{}, "[]  [0 250]"},
		{mostly(count, 40, "refused"), Options{Missing: []string{"refused"}}, "[]  [0 250]"},
		{func(i int) any { return i % 12 }, Options{Classification: true}, "[0 1 2 3 4 5 6 7 8 9 10 11 other] other []"},
		{pick("a", "b"), Options{Positive: []string{"c"}}, `no label in the sample is "c"`},
		{pick("a", "b"), Options{Regression: true}, "holds text"},
		{func(i int) any { return fmt.Sprint("x", i) }, Options{}, "too few of them are seen ten times"},
		{pick(""), Options{}, "empty in every row"},
		{pick(""), Options{Positive: []string{"1"}}, "empty in every row"},
	} {
		test.options.Label = "y"
		d, err := draftOf(t, rows("x,y", 200, func(i int) string { return fmt.Sprint(i%2, ",", test.cell(i)) }), test.options)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%v %s %v", d.Schema.Classes, d.Schema.OtherClass, d.Schema.LabelRange)
		}
		if !strings.Contains(got, test.want) {
			t.Errorf("got %s, want %s", got, test.want)
		}
	}
}

func TestEveryLayoutOfASampleGivesOneDraft(t *testing.T) {
	body := rows("", 60, func(i int) string { return fmt.Sprintf("%d.5,%s,%d", scattered(i, 30, 41), pick("a", "b")(i), i%2) })[1:]
	clean, names := "dose,arm,y\n"+body, []string{"dose", "arm", "y"}
	spell := func(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	want := fmt.Sprint(must(draftOf(t, clean, Options{Label: "y"})).Schema.Columns)
	for text, options := range map[string]Options{
		"A study of y, by dose\n\n" + clean:        {Label: "Y"},
		spell(clean, ",", ";", ".", ","):           {Label: "y"},
		spell(clean, ",", "\t", "\n", "\t\r\n"):    {Label: "3"},
		"# " + spell(clean, ",", "  "):             {Label: "y"},
		clean:                                      {Label: "y", Header: names},
		body:                                       {Label: "y", Header: names},
		spell(body, ",", " "):                      {Label: "y", Header: names},
		spell(body, ",", ";", ".", ","):            {Label: "3", Header: names},
		"% remark\n" + spell(body, ",", ", "):      {Label: "y", Header: names},
		"," + spell(clean, "\n", "\n7,") + "3,a,1": {Label: "y"},
	} {
		if d, err := draftOf(t, text, options); err != nil || options.Label != "y" && d.Schema.Label != "y" {
			t.Errorf("%.40q: %v", text, err)
		} else if got := fmt.Sprint(d.Schema.Columns); got != want && !strings.HasPrefix(text, ",") || len(d.Schema.Columns) != 2 {
			t.Errorf("%.40q: got %s, want %s", text, got, want)
		}
	}
	if d := must(draftOf(t, body, Options{Label: "3"})); !slices.Equal(d.Schema.Header, []string{"column_1", "column_2", "column_3"}) {
		t.Errorf("the columns are named %q", d.Schema.Header)
	}
	if _, err := draftOf(t, body, Options{Label: "y"}); !errors.Is(err, ErrNoHeader) {
		t.Errorf("with no header: %v", err)
	}
	for want, options := range map[string]Options{
		`the columns are "dose", "arm", "y"`: {Label: "outcome"},
		"a header of the file's own":         {Label: "c", Header: []string{"a", "b", "c"}},
		`"id" cannot be ignored`:             {Label: "y", Ignore: []string{"id"}},
		"no column can be an input":          {Label: "y", Ignore: []string{"dose", "arm"}},
	} {
		if _, err := draftOf(t, clean, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestThousandsSeparatorsGetADeclaredMark(t *testing.T) {
	d := must(draftOf(t, rows("pay,y", 50, func(i int) string { return fmt.Sprintf(`"%d,500",%d`, 20+i%31, i%2) }), Options{Label: "y"}))
	if d.Schema.Decimal != "." || d.Schema.Columns[0].Range[1] < 50_500 {
		t.Errorf("got %+v", d.Schema)
	}
}

func TestAWorkbooksDatesAreNotNumbers(t *testing.T) {
	book := excelize.NewFile()
	must(0, book.SetSheetRow("Sheet1", "A1", &[]any{"seen", "age", "y"}))
	for i := range 30 {
		must(0, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+2), &[]any{time.Date(2024, 1, 1+i%9, 0, 0, 0, 0, time.UTC), 40 + i%11, i%2 == 0}))
	}
	d := must(draftOf(t, must(book.WriteToBuffer()).String(), Options{Label: "y"}))
	if !slices.Equal(d.LeftOut, []LeftOut{{"seen", dates}}) {
		t.Errorf("left out %v", d.LeftOut)
	}
}

func TestARangeHoldsTheSampleBetweenRoundNumbers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scale := math.Pow10(rapid.IntRange(-8, 8).Draw(t, "scale"))
		var cells []string
		for _, digits := range rapid.SliceOfNDistinct(rapid.IntRange(-99_999, 99_999), 2, 50, rapid.ID).Draw(t, "values") {
			cells = append(cells, fmt.Sprintf("%e", float64(digits)*scale))
		}
		p := newProfile(cells, nil, "")
		ends := p.coarseRange()
		if ends[0] > p.quantile(0) || ends[1] < p.quantile(1) {
			t.Fatalf("%v does not hold %v", ends, cells)
		}
		// An end is a multiple of a power of ten that is no small part of the range.
		unit := math.Pow10(int(math.Floor(math.Log10((p.quantile(1) - p.quantile(0)) / 8))))
		for _, end := range ends {
			if steps := end / unit; math.Abs(steps-math.Round(steps)) > 1e-6 {
				t.Fatalf("%v is not coarse for %v", ends, cells)
			}
		}
	})
}

func TestTheTaskCopiesNothingRareAndReadsBack(t *testing.T) {
	ward := mostly(pick(`"a ""b"" \c"`, "Zürich\u00ad"), 23, "burns")
	text := rows("name,weight,ward,\"x\n[y]\",y", 200, func(i int) string {
		return fmt.Sprintf("Person%d,%v,%v,%d,%v", i, mostly(func(int) any { return 60 + i%31 }, 150, "187.3")(i), ward(i), i%2, mostly(pick("a", "b"), 23, "leprosy")(i))
	})
	d := must(draftOf(t, text, Options{Label: "y"}))
	task := must(training.Recipe{Data: d.Schema, Records: []int{1000}, Epsilon: 2, StatisticsOnly: true}.Task())
	task.Clients[0].Key[0] = 9
	for i := range task.Aggregators {
		task.Aggregators[i].Key[0], task.Aggregators[i].Address = byte(1+i), fmt.Sprint("localhost:", 7400+i)
	}
	written := string(must(d.Text(task)))
	for _, secret := range []string{"Person", "187", "burns", "leprosy"} {
		if strings.Contains(written, secret) {
			t.Errorf("the task holds %q:\n%s", secret, written)
		}
	}
	if !strings.Contains(written, "PUBLIC") || len(must(training.Parse([]byte(written))).Data.Columns) != 3 {
		t.Error(written)
	}
}

func TestCards(t *testing.T) {
	card := Card{Version: 1, Role: Client, Name: "St Mary's", Key: training.PublicKey{1}, Records: 400, Rows: 900}
	text := string(must(card.Marshal()))
	if read, err := parseCard([]byte("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"))); err != nil || read != card {
		t.Errorf("got %v, %v", read, err)
	}
	for text, want := range map[string]string{
		"coinfold private key 1\nsecret SECRET":           "this is a private key",
		"secret = SECRET":                                 "not a card",
		strings.Replace(text, "card = 1", "card = 2", 1):  "upgrade",
		strings.Replace(text, "'client'", "'auditor'", 1): "role is",
		strings.Replace(text, "900", "300", 1):            "rows is 300",
		text + "address = 'nowhere'":                      "host and port",
	} {
		if _, err := parseCard([]byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzSample(f *testing.F) {
	f.Add("a,b,y\n1,x,0\n2,,1\n", "y")
	f.Add("1 2 3\n4 -9 6\n", "3")
	f.Add("a,b,c,d,y\n1,x,2020-01-01,2020-02-03,0\n2,z,2020-01-01,2021-02-03,1\n9,z,,,1\n", "y")
	f.Fuzz(func(t *testing.T, text, label string) {
		path := filepath.Join(t.TempDir(), "sample")
		must(0, os.WriteFile(path, []byte(text), 0o600))
		for _, options := range []Options{
			{},
			{Analysis: training.Describe, By: "b", Log: []string{"a"}, Where: where("a > 1")},
			{Analysis: training.Regress, Curved: []string{"a"}, Products: [][2]string{{"a", "b"}}, Person: "c"},
			{Analysis: training.Survival, Time: "t", Days: []Days{{"t", "c", "d"}}},
		} {
			options.Like, options.Label = path, label
			if d, err := New(options); err == nil && d.Schema.Validate() != nil {
				t.Error("the draft is not valid")
			}
		}
	})
}

func TestAGuessAtAFarZeroIsNeverSilent(t *testing.T) {
	for name, want := range map[string]string{"premium": "taken for a value", "cholesterol": "taken for a gap"} {
		d := must(draftOf(t, rows(name+",y", 200, func(i int) string { return fmt.Sprint(min(i%5, 1)*scattered(i, 150, 61), ",", i%2) }), Options{Label: "y"}))
		if said := strings.Join(d.Warnings, " "); !strings.Contains(said, "is 0 in 20% of the sample") || !strings.Contains(said, want) {
			t.Errorf("%s: the warnings are %q", name, said)
		}
	}
}
