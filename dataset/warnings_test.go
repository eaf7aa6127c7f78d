package dataset

import (
	"fmt"
	"strings"
	"testing"
)

func TestWhichColumnsAreMostlyWrong(t *testing.T) {
	rows := func(count int, row string) string { return strings.Repeat(row+"\n", count) }
	var tail string
	for code := range 30 {
		tail += rows(3, fmt.Sprintf("1,code%d,in,", code))
	}
	number := Column{Name: "x", Range: []float64{0, 120}, TextIsGap: true}
	category := Column{Name: "x", Values: []string{"a", "b"}}
	logged := Column{Name: "x", Range: []float64{0, 5}, Log: true}
	days := Column{Name: "stay", Range: []float64{0, 99}, Days: []string{"x", "z"}}
	eitherWay := Column{Name: "stay", Range: []float64{-99, 99}, Days: days.Days}
	for name, test := range map[string]struct {
		column Column
		text   string // of the columns y, x, site and z
		want   string // of the gravest warning, if it is MostlyWrong
	}{
		"another unit":          {number, rows(40, "1,600,in,"), `"x" is MOSTLY WRONG, in 100% of its values: values outside 0 to 120`},
		"just over half":        {number, rows(21, "1,600,in,") + rows(20, "1,50,in,"), "in 51% of"},
		"half":                  {number, rows(20, "1,600,in,") + rows(20, "1,50,in,"), ""},
		"a tiny file":           {number, rows(19, "1,600,in,"), ""},
		"honest gaps":           {number, rows(90, "1,,in,") + rows(10, "1,600,in,"), ""},
		"wrong among gaps":      {number, rows(90, "1,NA,in,") + rows(20, "1,600,in,"), "in 100% of"},
		"text":                  {number, rows(40, "1,50 y,in,"), `cells of text, which are read as gaps: 40 of 40 ("50 y")`},
		"two faults":            {number, rows(15, "1,old,in,") + rows(15, "1,600,in,") + rows(20, "1,50,in,"), "gap; also cells of text"},
		"no logarithm":          {logged, rows(30, "1,0,in,") + rows(10, "1,5,in,"), "in 75% of its values: numbers too low"},
		"unlisted":              {category, rows(30, "1,A1,in,") + rows(20, "1,a,in,") + rows(50, "1,,in,"), `in 60% of its values: values that the task does not list`},
		"a long tail":           {category, tail + rows(30, "1,a,in,"), ""},
		"little but a tail":     {category, tail + rows(5, "1,a,in,"), "in 94% of"},
		"swapped dates":         {days, rows(40, "1,2020-02-01,in,2020-01-01"), "in 100% of its values: rows whose second date is before the first"},
		"dates either way":      {eitherWay, rows(40, "1,2020-02-01,in,2020-01-01"), ""},
		"labels":                {number, rows(40, "70,50,in,"), `"y" is MOSTLY WRONG, in 100% of its values: labels outside 0 to 9: 40 of 40`},
		"no labels":             {number, rows(90, ",50,in,") + rows(10, "1,50,in,"), ""},
		"others' numbers":       {number, rows(90, "70,600,out,") + rows(90, "70,old,out,") + rows(10, "1,50,in,"), ""},
		"others' values":        {category, rows(90, "1,c,out,") + rows(10, "1,a,in,"), ""},
		"a small cohort":        {number, rows(200, "1,50,out,") + rows(50, "1,,out,") + rows(20, "1,600,in,"), "in 100% of"},
		"its values":            {category, rows(200, "1,a,out,") + rows(50, "1,,out,") + rows(20, "1,c,in,"), "in 100% of"},
		"nobody in that cohort": {number, rows(40, "1,600,out,"), ""},
	} {
		schema := Schema{Label: "y", LabelRange: []float64{0, 9}, Columns: []Column{test.column}}
		if strings.Contains(test.text, "out") {
			schema.Where = []Condition{must(ParseCondition("site = in"))}
		}
		_, report, err := Inspect(textFile(t, "y,x,site,z\n"+test.text), schema)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		first := report.Ranked()[0]
		if (first.Severity == MostlyWrong) != (test.want != "") || !strings.Contains(first.Text, test.want) {
			t.Errorf("%s: got %+v, want %q", name, first, test.want)
		}
	}
}

func TestWarningsComeGravestFirst(t *testing.T) {
	schema := Schema{Label: "y", Classes: []string{"no", "yes"}, OtherClass: "no"}
	for _, name := range []string{"stray", "empty", "some", "many", "all"} {
		schema.Columns = append(schema.Columns, Column{Name: name, Range: []float64{0, 1}})
	}
	text := "y,stray,empty,some,many,all\nn,2,,0,0,2\n" + strings.Repeat("n,0,,2,2,2\nn,0,,0,2,2\nn,0,,0,0,2\nn,0,,0,0,2\n", 50)
	_, report, _ := Inspect(textFile(t, text), schema)
	var got []string
	for _, warning := range report.Ranked() {
		got = append(got, fmt.Sprintf("%s %d", warning.Column, warning.Severity))
	}
	if want := "[all 3 y 2 many 1 some 1 empty 1 stray 0]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}
