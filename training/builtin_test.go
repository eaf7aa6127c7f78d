package training

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
)

// A cohortStudy is a table of age, smoking and follow-up, with a label.
type cohortStudy struct {
	recipe Recipe
	label  func(score float64, random *rand.Rand) (label, time float64)
}

const ageEffect, smokingEffect = 0.03, 0.7

func newCohortStudy(kind string, family study.Family) cohortStudy {
	data := dataset.Schema{Label: "y", Classes: []string{"0", "1"}, Columns: []dataset.Column{
		{Name: "age", Range: []float64{0, 120}}, {Name: "smoker", Values: []string{"no", "yes"}},
	}}
	s := cohortStudy{recipe: Recipe{Analysis: kind, Family: family, Records: []int{2500, 2500}, Epsilon: 2, Holdout: 0.2, Backend: "central"}}
	switch {
	case kind == Survival:
		data.Time, data.Columns = "time", append(data.Columns, dataset.Column{Name: "time", Range: []float64{0, 2}})
		s.label = func(score float64, random *rand.Rand) (float64, float64) {
			event, end := random.ExpFloat64()/math.Exp(score-1), 1+random.Float64()
			return float64(one(event < end)), min(event, end)
		}
	case family == study.Poisson:
		data.Classes, data.LabelRange = nil, []float64{0, 50}
		s.label = func(score float64, random *rand.Rand) (count, _ float64) {
			for wait := random.ExpFloat64(); wait < math.Exp(score); wait += random.ExpFloat64() {
				count++
			}
			return count, 0
		}
	case kind == Predict: // a cost
		data.Classes, data.LabelRange = nil, []float64{0, 400}
		s.label = func(score float64, random *rand.Rand) (float64, float64) {
			return math.Exp(score + random.NormFloat64()), 0
		}
	default:
		s.label = func(score float64, random *rand.Rand) (float64, float64) {
			return float64(one(random.Float64() < 1/(1+math.Exp(1-score)))), 0
		}
	}
	s.recipe.Data = data
	return s
}

func one(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

func (s cohortStudy) set(t *testing.T, seed uint64) *dataset.Set {
	random, path := rand.New(rand.NewPCG(seed, 0)), filepath.Join(t.TempDir(), "cohort.csv")
	var text strings.Builder
	for range 2500 {
		age, smokes := math.Round(60+12*random.NormFloat64()), one(random.Float64() < 0.3)
		label, time := s.label(ageEffect*(age-60)+smokingEffect*float64(smokes), random)
		fmt.Fprintf(&text, "%v,%s,%v,%v\n", age, []string{"no", "yes"}[smokes], time, label)
	}
	succeed(t, os.WriteFile(path, []byte("age,smoker,time,y\n"+text.String()), 0o644))
	return must(dataset.Load(path, s.recipe.Data))
}

// run returns the result as a model file gives it back.
func (s cohortStudy) run(t *testing.T, task *Task) *study.Result {
	withKeys(task)
	read := must(Parse(must(task.Marshal())))
	read.Dir = task.Dir
	result := must(must(read.Plan()).SimulateStudy(t.Context(), Simulation{Data: []*dataset.Set{s.set(t, 1), s.set(t, 2)}}))
	succeed(t, task.CheckResult(result))
	return must(study.Decode(must(result.Encode())))
}

func (s cohortStudy) validate(t *testing.T, finished *study.Result) *study.Metrics {
	file, dir := must(finished.Encode()), t.TempDir()
	succeed(t, os.WriteFile(filepath.Join(dir, "old"), file, 0o644))
	task := must(Recipe{Analysis: Validate, Data: finished.Data, Records: s.recipe.Records, Epsilon: 2, Backend: "central", Model: file, ModelPath: "old"}.Task())
	task.Dir = dir
	return s.run(t, task).Holdout
}

func TestEachFitFindsItsEffectsAndItsModelIsEvaluatedAndValidated(t *testing.T) {
	for name, s := range map[string]cohortStudy{
		"auc": newCohortStudy(Regress, ""), "mean_prediction": newCohortStudy(Regress, study.Poisson), "concordance": newCohortStudy(Survival, ""),
	} {
		result := s.run(t, must(s.recipe.Task()))
		for i, want := range []float64{ageEffect, smokingEffect} {
			if e := result.Regression.Effects[i]; math.Abs(e.Estimate-want) > 0.8*(e.High-e.Low) || e.High-e.Low > want {
				t.Errorf("%s: the effect is %+v, want %v", name, e, want)
			}
		}
		exact := must(result.Evaluate(t.Context(), s.set(t, 1)))
		want := *map[string]*float64{"auc": exact.AUC, "mean_prediction": exact.ObservedMean, "concordance": exact.Concordance}[name]
		for _, m := range []*study.Metrics{result.Holdout, s.validate(t, result)} {
			if ends := m.Intervals[name]; want < 0.98*ends[0] || want > 1.02*ends[1] || ends[1]-ends[0] > 0.4*want || want < 0.6 {
				t.Errorf("%s is %v on about %.0f records, and exactly %v", name, ends, m.Records, want)
			}
		}
		if result.Cautions != nil || (result.Version == study.Version) != (name == "auc") {
			t.Errorf("%s: version %d, with the cautions %q", name, result.Version, result.Cautions)
		}
	}
}

func TestRisksByATimeAreThoseOfTheTrueHazard(t *testing.T) {
	s := newCohortStudy(Survival, "")
	result, set := s.run(t, must(s.recipe.Task())), must(dataset.New([]float32{70, 0, 0, 1, 0, 0, 0, 1}, []float32{0}, 8))
	for _, time := range []float64{0.3, 1} {
		if got, want := must(result.Risks(t.Context(), set, time))[0], 1-math.Exp(-time); !near(got, want, 0.15) {
			t.Errorf("the risk by %v is %v, want %v", time, got, want)
		}
	}
	wantError(t, failure(result.Risks(t.Context(), set, 3)), "horizon of 2")
}

func TestASkewedOutcomeIsPredictedAtItsMean(t *testing.T) {
	s := newCohortStudy(Predict, "")
	task := must(s.recipe.Task())
	m := must(s.run(t, task).Evaluate(t.Context(), s.set(t, 1)))
	if !near(*m.MeanPrediction, *m.ObservedMean, 0.1) {
		t.Errorf("the mean prediction is %v, and the mean %v", *m.MeanPrediction, *m.ObservedMean)
	}
	if plan := must(task.Plan()); !near(plan.NominalEpsilon(task.Training.Rounds), 2, 1e-3) {
		t.Errorf("the kept records spend %v", plan.NominalEpsilon(task.Training.Rounds))
	}
}

func TestAProgramThatKnowsOnlyTheStepsCanRunADraftedTask(t *testing.T) {
	s := newCohortStudy(Predict, "")
	plan := must(must(s.recipe.Task()).Plan())
	server, learner := must(plan.NewServer()), started(plan, must(plan.NewSource(s.set(t, 1), "")))
	for _, kind := range []Step{StatisticsStep, TrainingStep, EvaluationStep} {
		succeed(t, server.ApplyStep(kind, 0, signed(must(learner.Compute(t.Context(), kind, 0, server.BroadcastFor(kind)))), []int{0}))
	}
	if result := must(plan.Result(server.Final())); !near(result.Statistics.Records+result.Holdout.Records, 2500, 1e-6) {
		t.Errorf("the steps counted %v and %v records", result.Statistics.Records, result.Holdout.Records)
	}
}

func TestAResultSaysWhichSitesWereAbsent(t *testing.T) {
	s := newCohortStudy(Describe, "")
	task := must(s.recipe.Task())
	plan := must(task.Plan())
	cautions := func(p *Plan, cohorts ...[]int) string {
		server := must(plan.NewServer())
		for stage, cohort := range cohorts {
			succeed(t, server.apply(stage, 0, make([]int64, plan.core.Stages[stage].Length), cohort))
			server = must(plan.RestoreServer(must(server.MarshalBinary())))
		}
		server = must(p.RestoreServer(must(p.Adopt(plan, must(server.MarshalBinary())))))
		return strings.Join(must(p.Result(server.Final())).Cautions, " ")
	}
	if said := cautions(plan, []int{1, 0}, []int{0}); !strings.Contains(said, `absent from 1 of the 2 releases; the absent include "client-1".`) {
		t.Errorf("with a site absent: %q", said)
	}
	if said := cautions(plan, []int{1, 0}, []int{0, 1}); strings.Contains(said, "sites") {
		t.Errorf("with all present: %q", said)
	}
	task.Clients, task.Protocol.MinClients = task.Clients[:1], 1
	if said := cautions(must(task.Plan()), []int{0, 1}); !strings.Contains(said, "The sites changed") {
		t.Errorf("with a site removed: %q", said)
	}
}

func TestTheForecastWarnsOfTooManyCoefficients(t *testing.T) {
	s := newCohortStudy(Regress, "")
	task := must(s.recipe.Task())
	if lines := must(task.Plan()).Forecast(); len(lines) < 2 || task.Warnings() != nil {
		t.Errorf("the forecast is %q, and the warnings are %q", lines, task.Warnings())
	}
	for i := range 60 {
		s.recipe.Data.Columns = append(s.recipe.Data.Columns, dataset.Column{Name: fmt.Sprint("lab", i), Range: []float64{0, 1}})
	}
	if said := strings.Join(must(s.recipe.Task()).Warnings(), " "); !strings.Contains(said, "coefficients") {
		t.Errorf("the warnings are %q", said)
	}
}

func TestKeysThatDoNotGoTogetherAreRefused(t *testing.T) {
	weights := Model{Weights: "old", WeightsSHA256: fmt.Sprintf("%x", sha256.Sum256(nil))}
	for want, edit := range map[string]func(*Task){
		"at most one describe":      func(t *Task) { t.Analyses = append(t.Analyses, Analysis{Kind: Survival}) },
		"fits the task's model":     func(t *Task) { t.Training = DefaultTraining(DPSGD) },
		"[model]":                   func(t *Task) { t.Model = weights },
		"by":                        func(t *Task) { t.Analyses[0].By = "smoker" },
		"horizon":                   func(t *Task) { t.Analyses[0].Horizon = 1 },
		"family":                    func(t *Task) { t.Analyses[0].Family = "gamma" },
		"twice":                     func(t *Task) { t.Analyses[0].References = []Reference{{"smoker", "no"}, {"smoker", "yes"}} },
		"all of data.columns":       func(t *Task) { t.Analyses[0].Columns = []string{"age"} },
		"label is missing":          func(t *Task) { t.Data.Label, t.Data.Classes = "", nil },
		"take the time for":         func(t *Task) { t.Data.Time = "age" },
		"name its file":             func(t *Task) { t.Analyses, t.Evaluation.Holdout = nil, 1 },
		"predicts a number":         func(t *Task) { t.Analyses[0] = Analysis{Kind: Recalibrate} },
		"rows the most rows":        func(t *Task) { t.Privacy.Person = "id" },
		"sets privacy.person":       func(t *Task) { t.Clients[0].Rows = 9000 },
		`privacy.person is ""`:      func(t *Task) { t.Data.Person = "id" },
		"privacy.person_rows":       func(t *Task) { t.Privacy.PersonRows = 2 },
		"give the same figures":     func(t *Task) { t.Analyses[0], t.Statistics.Share = Analysis{Kind: Describe}, 0.1 },
		"leaves no record for anyt": func(t *Task) { t.Analyses[0], t.Evaluation.Holdout = Analysis{Kind: Describe}, 1 },
	} {
		task := must(newCohortStudy(Regress, "").recipe.Task())
		edit(task)
		wantError(t, failure(task.Plan()), want)
	}
}

func TestARecipeSizesItsHistogramsForTheCohort(t *testing.T) {
	bins := func(records int, cohort float64) int {
		return must(Recipe{Analysis: Regress, Data: patientSchema("well", "ill"), Records: []int{records}, Cohort: cohort, Epsilon: 2, Delta: 1e-6}.Task()).Analyses[0].Bins
	}
	if whole, tenth, few := bins(20000, 0), bins(20000, 0.1), bins(2000, 0); tenth != few || tenth >= whole {
		t.Errorf("got %d bins for all, %d for a tenth, and %d for as many records", whole, tenth, few)
	}
}
