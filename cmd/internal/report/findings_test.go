package report

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// made returns a finished study of that kind, whose findings the test fills in.
func made(kind string) example {
	data := dataset.Schema{Label: "died", Classes: []string{"no", "yes"}, Columns: []dataset.Column{
		{Name: "age", Range: []float64{0, 120}}, {Name: "cost", Range: []float64{0, 1e6}}, {Name: "days", Range: []float64{0, 1200}},
		{Name: "sex", Values: []string{"F", "M", "=X"}},
	}}
	recipe := training.Recipe{Data: data, Records: []int{3000, 2000}, Epsilon: 2, Analysis: kind}
	switch kind {
	case training.Survival:
		recipe.Data.Time = "days"
	case training.Validate:
		plan := check(made(training.Predict).task.Plan())
		recipe.Model, recipe.ModelPath = check(check(plan.Result(check(plan.NewServer()).Final())).Encode()), "old.safetensors"
	}
	task := check(recipe.Task())
	result := &study.Result{Task: study.Origin{Hash: "abc123", Epsilon: new(2.0), Delta: 1e-5}, Data: recipe.Data}
	return example{task, result, Run{Finished: true}}
}

func near(value, reach float64) *study.Estimate {
	return &study.Estimate{Value: value, Low: value - reach, High: value + reach}
}

func effectOf(column, value string, ratio, reach, p, spread float64) study.Effect {
	log := near(math.Log(ratio), reach)
	e := study.Effect{Column: column, Value: value, Estimate: log.Value, Low: log.Low, High: log.High, P: p, Spread: spread, Rare: reach > 2}
	if value != "" {
		e.Reference = "F"
	}
	return e
}

func fit(family study.Family) *study.Regression {
	return &study.Regression{Family: family, Records: *near(4800, 30), Effects: []study.Effect{
		effectOf("age", "", 1.05, 0.006, 1e-9, 12), effectOf("cost", "", 1.0003, 0.0001, 0.0123, 900),
		effectOf("sex", "M", 0.8, 0.3, 0.146, 0), effectOf("sex", "=X", 3, 4, 0.6, 0),
	}}
}

func (e example) files(t *testing.T) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, table := range e.report().tables() {
		files[table.Name] = string(table.CSV())
	}
	return files
}

func holds(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if want, absent := strings.CutPrefix(want, "!"); strings.Contains(text, want) == absent {
			t.Errorf("holds %q is %v:\n%s", want, absent, text)
		}
	}
}

func TestTableOneNeverShowsNoiseAsData(t *testing.T) {
	e := made(training.Describe)
	summaries := func(mean float64) []study.Summary {
		unseen := &study.Estimate{High: 0.01234}
		return []study.Summary{
			{Name: "age", Mean: &mean, Median: new(60.0), Intervals: map[string][2]float64{"mean": {mean - 0.4, mean + 0.4}, "median": {59, 61}, "missing": {0, 0.004}},
				Bins: []study.Bin{{Low: 40, High: 60, Count: 2400}, {Low: 60, High: 80, Count: 2600}}},
			{Name: "sex", Bins: []study.Bin{
				{Name: "F", Count: 2600, Share: near(0.52, 0.015)}, {Name: "M", Count: 2400, Share: near(0.48, 0.015)},
				{Name: "=X", Count: 61, Share: unseen}, {Name: "other", Share: unseen}, {Name: "missing", Share: unseen},
			}},
		}
	}
	e.result.Data.Columns[0].Log, e.result.Data.Where = true, []dataset.Condition{{Column: "ward", Is: "=", Values: []string{"east"}}}
	e.result.Cautions = []string{"A site was \x1b[2Jabsent."}
	e.result.Statistics = &study.Statistics{Records: 5000, Noise: 20, Columns: summaries(70.25), By: "died", Groups: []study.Group{
		{Name: "no", Records: *near(5000, 40), Columns: summaries(58.5)}, {Name: "yes", Records: study.Estimate{High: 44.2}},
	}}
	e.shows(t, "describe", "by “died”", "log(age)", "58.5 (58.1 to 58.9)", "52.0% (50.5% to 53.5%)", "=Xnone seen (under 1.3%)", "none seen (under 45)",
		"The cohort was the rows with “ward = east”", "!=X61", "!SD", "!any other value", "!(the outcome)", "!How well")
	holds(t, e.files(t)["summary"], "group,column,statistic,value,estimate,low,high\n", "\nno,log(age),mean,,58.5,58.1,58.9\n", "\n,sex,share,'=X,0,0,0.01234\n", ",sex,other,")
	holds(t, Findings(e.result), `Caution: A site was \x1b[2Jabsent.`, "died = no", "58.5 (58.1 to 58.9)", "!missing")
}

func TestARegressionIsShownInItsOwnUnits(t *testing.T) {
	e := made(training.Regress)
	e.result.Regression = fit(study.Logistic)
	e.result.Regression.Intercept = &study.Effect{Estimate: -4, Low: -4.5, High: -3.5}
	e.shows(t, "logistic", "the odds that “died” is “yes”", "Odds ratio", "1.050 (1.044 to 1.056)", "1.00030 (1.00020 to 1.00040)", "Freference", "&lt;0.001", "0.012",
		"=X (too rare to trust)", "per trimmed SD", "drawn per 12", "“F” for “sex”", "is −4.0 (−4.5 to −3.5)", "complete cases", "abc123", "!How well", "!relies on", "!trained")
	holds(t, e.files(t)["coefficients"], "column,value,reference,estimate,low,high,p,rare,spread,ratio,", "\n(intercept),,,-4,-4.5,-3.5,", "\nsex,M,F,-0.2231435513142097", ",0.146,false,,0.8")
	holds(t, Findings(e.result), "Odds ratios", "0.80 (0.59 to 1.08)", "!trimmed")
	// Age's ratio for one year is the smaller, and for one deviation the larger.
	if age, cost := drawn(e.result.Regression.Effects[0]), drawn(e.result.Regression.Effects[1]); math.Abs(age.Value-0.5855) > 1e-4 || math.Abs(cost.Value-0.27) > 1e-4 {
		t.Errorf("drawn at %v and %v", age, cost)
	}
	e.result.Regression.Effects[0].High = 1000
	e.shows(t, "overflow", "to exp(1,000)")
	holds(t, e.files(t)["coefficients"], "!Inf")

	e.result.Regression, e.result.Data.Classes = fit(study.Linear), nil
	e.shows(t, "linear", "Difference", "0.049 (0.043 to 0.055)", "!Odds", "!logarithmic")
	e.result.Regression, e.run.Missing = nil, []string{"final steps"}
	e.shows(t, "lost-fit", "“final steps” was lost", "was not completed", "!complete cases")
}

func TestSurvival(t *testing.T) {
	e := made(training.Survival)
	e.result.Regression = fit(study.Hazards)
	e.result.Survival = &study.Survival{Horizon: 1200, By: "sex", LogRankP: new(0.0004)}
	for g, group := range []string{"F", "M", markup} {
		curve := study.SurvivalCurve{Group: group, Records: *near(1600, 20)}
		for i := range 12 - 2*g {
			time := 100 * float64(i+1)
			share, reach := math.Exp(-time*float64(g+1)/2000), 0.01+time/40000
			curve.Times, curve.Survival = append(curve.Times, time), append(curve.Survival, share)
			curve.Low, curve.High = append(curve.Low, share-reach), append(curve.High, share+reach)
			curve.BandLow, curve.BandHigh = append(curve.BandLow, share-1.5*reach), append(curve.BandHigh, share+1.5*reach)
		}
		e.result.Survival.Curves = append(e.result.Survival.Curves, curve)
	}
	e.shows(t, "survival", "the time until “died”", "p &lt; 0.001", "Hazard ratio", "1,20054.9% (50.9% to 58.9%)––", "ended at 1200", "piecewise-exponential", "log-rank test on")
	files := e.files(t)
	if holds(t, files["log-rank"], "sex,0.0004"); strings.Count(files["survival"], "\n") != 1+12+10+8 {
		t.Errorf("not every time is in\n%s", files["survival"])
	}
	holds(t, Findings(e.result), "sex = M", "54.9%", "Hazard ratios")
}

func TestValidationAndPersons(t *testing.T) {
	e := made(training.Validate)
	e.result.Holdout = &study.Metrics{
		Private: true, Records: 5000, AUC: new(0.8), Brier: new(0.123), CalibrationSlope: new(0.9), Intervals: map[string][2]float64{"auc": {0.78, 0.82}},
		Thresholds: []study.Threshold{{Risk: 0.1, Sensitivity: near(0.9, 0.02)}},
	}
	e.shows(t, "validate", "of an existing model", "not what the model had learned before", "Brier score0.123", "10%90.0% (88.0% to 92.0%)–––", "for one row", "!Kept for testing", "!persons")
	holds(t, e.files(t)["performance"], "\nauc,0.8,0.78,0.82\n", "\nbrier,0.123,,\n")
	e.result.Task.Person = "patient"
	e.shows(t, "persons", "one person at one site", "their ε about 4.4", "the average person", "Persons5,000", "at most 3000 persons", "!for one row")
	e.result.Task.PersonRows = 4
	e.shows(t, "person-rows", "lean toward the average row", "!the average person")
}

func TestTheMethodsSayHowItWasRun(t *testing.T) {
	e := made(training.Describe)
	holds(t, e.report().Methods, "of 2 sites", "stayed at their sites", "ε = 2 and δ = 0.00001", "discrete Gaussian", "holds if all servers")
	e.run.Trial = true
	holds(t, e.report().Methods, "This was a trial", "!stayed", "!holds if")
	e.result.Task.Simulated = true
	holds(t, e.report().Methods, "simulated", "no privacy guarantee", "!ε =")
}

func TestStaleTablesGoAndTheUsersFilesStay(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "tables")
	write := func(e example, warnings int, want ...string) {
		t.Helper()
		_, warned, err := e.report().WriteTables(folder)
		got := check(filepath.Glob(filepath.Join(folder, "*.csv")))
		for i := range got {
			got[i] = filepath.Base(got[i])
		}
		if err != nil || len(warned) != warnings || !slices.Equal(got, want) {
			t.Fatalf("got %v, %q, %v; want %v", got, warned, err, want)
		}
	}
	regress, describe := made(training.Regress), made(training.Describe)
	regress.result.Regression = fit(study.Logistic)
	write(regress, 0, "coefficients.csv", "study.csv")
	write(describe, 0, "study.csv")

	mine := []string{"coefficients.csv", "notes.csv", "study.csv"} // never written, unknown, and edited
	for _, name := range mine {
		if err := os.WriteFile(filepath.Join(folder, name), []byte("mine"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for range 2 {
		write(regress, 2, "coefficients.2.csv", "coefficients.csv", "notes.csv", "study.2.csv", "study.csv")
	}
	write(describe, 1, "coefficients.csv", "notes.csv", "study.2.csv", "study.csv")
	for _, name := range mine {
		if got := check(os.ReadFile(filepath.Join(folder, name))); string(got) != "mine" {
			t.Errorf("%s now holds %q", name, got)
		}
	}
	if got := TablesFolder("so-far.safetensors.html"); got != "so-far.safetensors.tables" {
		t.Errorf("a named report has its tables in %s", got)
	}
}
