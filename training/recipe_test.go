package training

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
)

// simulated returns the task's result as its file holds it, and exact metrics on fresh records.
func simulated(t *testing.T, task *Task, label func(float64, *rand.Rand) float32) (*study.Result, *study.Metrics) {
	t.Helper()
	data := []*dataset.Set{patients(task.Clients[0].Records, 1, label), patients(task.Clients[1].Records, 2, label)}
	result := must(must(task.Plan()).SimulateStudy(t.Context(), Simulation{Data: data, Seed: 1}))
	result = must(study.Decode(must(result.Encode())))
	succeed(t, task.CheckResult(result))
	if result.Network == nil {
		return result, nil
	}
	return result, must(result.Evaluate(t.Context(), patients(10_000, 3, label)))
}

// The true model has an AUC of 0.86.
func TestDraftedTaskLearnsARareOutcomeAndItsRate(t *testing.T) {
	task := patientTask(4000, func(r *Recipe) { r.BoundUpdates = true })
	result, exact := simulated(t, task, riskOf(-3.7))
	if *exact.AUC < 0.84 || !near(*exact.MeanRisk, *exact.ObservedRate, 0.2) || !near(*result.Holdout.AUC, *exact.AUC, 0.15) {
		t.Errorf("AUC %v, privately %v; mean risk %v at a rate of %v", *exact.AUC, *result.Holdout.AUC, *exact.MeanRisk, *exact.ObservedRate)
	}
	if origin := result.Task; *origin.Epsilon != 2 || origin.Delta != 1e-5 || !origin.Simulated || origin.Hash != fmt.Sprintf("%x", task.Hash()) || task.Warnings() != nil {
		t.Errorf("origin %+v, warnings %q", origin, task.Warnings())
	}
	if age := result.Coefficients()[0]; age.Input != "age" || age.Class != "ill" || !near(age.PerUnit, 0.1, 0.4) {
		t.Errorf("the first coefficient is %+v", age)
	}
}

func TestBalancedClassesRaiseRecall(t *testing.T) {
	for _, edit := range []func(*Recipe){func(r *Recipe) { r.BalanceClasses = true }, func(r *Recipe) { r.ClassWeights = []float64{1, 16} }} {
		_, exact := simulated(t, patientTask(1000, edit), riskOf(-3.7))
		if c := exact.Confusion; c[1][1] < 1.5*c[1][0] || c[0][0] < 2*c[0][1] {
			t.Errorf("confusion %v", c)
		}
	}
}

func TestDraftedTaskLearnsSeveralClassesThroughAHiddenLayer(t *testing.T) {
	result, exact := simulated(t, patientTask(600, func(r *Recipe) { r.Data, r.Hidden = patientSchema("low", "middle", "high"), []int{8} }), grade)
	if *exact.AUC < 0.92 || *exact.Accuracy < *exact.MajorityAccuracy+0.2 || len(result.Holdout.Curves) != 3 || result.Coefficients() != nil {
		t.Errorf("AUC %v, accuracy %v against %v", *exact.AUC, *exact.Accuracy, *exact.MajorityAccuracy)
	}
}

// The true model's error is 8, and that of the mean 16.7.
func TestDraftedTaskLearnsANumberFarFromZero(t *testing.T) {
	result, exact := simulated(t, patientTask(1000, func(r *Recipe) { r.Data = patientSchema() }), heartRate)
	if *exact.RMSE > 8.6 || !near(*result.Holdout.RMSE, *exact.RMSE, 0.2) || !near(result.Coefficients()[0].PerUnit, 1, 0.2) {
		t.Errorf("error %v, privately %v; %+v", *exact.RMSE, *result.Holdout.RMSE, result.Coefficients()[0])
	}
}

func TestATaskMayHaveStatisticsAndNoTraining(t *testing.T) {
	task := must(Parse(must(patientTask(2000, func(r *Recipe) { r.StatisticsOnly = true }).Marshal())))
	result, _ := simulated(t, task, riskOf(0))
	s, plan := result.Statistics, must(task.Plan())
	age, cost, ward := s.Columns[0], s.Columns[1], s.Columns[2]
	for name, pair := range map[string][2]float64{
		"records": {s.Records, 4000}, "age": {*age.Mean, 60}, "its deviation": {*age.Deviation, 10}, "its gaps": {age.Missing, 0.1},
		"cost": {*cost.Median, 30}, "east": {ward.Bins[0].Count, 2000}, "ill": {s.Label.Bins[1].Count, 2000},
		"noise": {s.Noise, 2 * 1.994 * math.Sqrt2}, "ε": {*plan.SpentInFull().Epsilon, 2},
	} {
		if !near(pair[0], pair[1], 0.1) {
			t.Errorf("%s is %v, want about %v", name, pair[0], pair[1])
		}
	}
	wantError(t, failure(result.Predict(t.Context(), patients(1, 1, riskOf(0)))), "no training")
	wantError(t, failure(plan.Encode(nil)), "no training")
	if want := "statistics: one release of "; !strings.HasPrefix(plan.DescribeNoise(), want) || !strings.HasSuffix(plan.DescribeNoise(), "(100% more variance than ε needs)") {
		t.Errorf("the noise is described as %q", plan.DescribeNoise())
	}
}

func TestRecipeDefaultsAndErrors(t *testing.T) {
	recipe := Recipe{Data: patientSchema(twoClasses...), Records: []int{40_000, 20_000}, Epsilon: 2, Trust: HonestMajority}
	task := must(recipe.Task())
	if task.Noise.Backend != "hybrid" || len(task.Aggregators) != 3 || task.Protocol.MinClients != 2 || task.Privacy.Delta != 1e-6 || task.Training.SampleRate != 0.83 {
		t.Errorf("drafted %+v", task)
	}
	wantError(t, failure(Recipe{Data: recipe.Data, Epsilon: 2}.Task()), "too few clients")
	wantError(t, failure(Recipe{Data: recipe.Data, Records: []int{9}}.Task()), "epsilon is 0")
	wantError(t, failure(Recipe{Data: dataset.MNISTSchema(), Records: []int{9}}.Task()), "columns")
}

func TestARecipeGivesUpThePrecisionThatItsProofsCannotHold(t *testing.T) {
	schema := patientSchema(twoClasses...)
	for i := range 100 {
		column := schema.Columns[0]
		column.Name += strings.Repeat("x", i+1)
		schema.Columns = append(schema.Columns, column)
	}
	for records, coarser := range map[int]bool{1000: false, 1_000_000: true, MaxRecords: true} {
		task := must(Recipe{Data: schema, Records: []int{records}, Epsilon: 2, Holdout: 0.2, BoundUpdates: true}.Task())
		if !task.Protocol.BoundUpdates || coarser != (task.Noise.Precision < defaultPrecision) {
			t.Errorf("%d records: precision %d, bound_updates %v", records, task.Noise.Precision, task.Protocol.BoundUpdates)
		}
	}
}

func TestNewKeysAreChecked(t *testing.T) {
	three := func(t *Task) { t.Aggregators = append(t.Aggregators, Aggregator{}) }
	for want, edit := range map[string]func(*Task){
		"statistics.share is 1":                  func(t *Task) { t.Statistics.Share = 1 },
		"statistics.bins is 1":                   func(t *Task) { t.Statistics.Bins = 1 },
		"evaluation.holdout is 1":                func(t *Task) { t.Evaluation.Holdout = 1 },
		"must be even":                           func(t *Task) { t.Evaluation.Bins = 7 },
		"sets evaluation.holdout":                func(t *Task) { t.Evaluation.Holdout = 0 },
		"[model] applies only":                   func(t *Task) { t.Training = Training{} },
		`"lion" is unknown`:                      func(t *Task) { t.Training.Optimiser = "lion" },
		"adam_beta2 applies only":                func(t *Task) { t.Training.AdamBeta2 = 0.9 },
		"weight_decay is NaN":                    func(t *Task) { t.Training.WeightDecay = math.NaN() },
		"warmup_rounds is 11":                    func(t *Task) { t.Training.WarmupRounds = 11 },
		"set learning_rate_decay":                func(t *Task) { t.Training.Schedule = Cosine },
		"protocol.trust":                         func(t *Task) { t.Protocol.Trust = HonestMajority },
		`noise "dng"`:                            func(t *Task) { three(t); t.Protocol.Trust, t.Noise.Backend = HonestMajority, "dng" },
		`noise "none"`:                           func(t *Task) { three(t); t.Protocol.Trust = HonestMajority },
		"class_weights has 1 values":             func(t *Task) { t.Model.ClassWeights = []float64{1} },
		"class_weights is 0":                     func(t *Task) { t.Model.ClassWeights = []float64{1, 0} },
		"balance_classes needs":                  func(t *Task) { t.Model.BalanceClasses, t.Statistics = true, Statistics{} },
		"frozen_sha256 must be":                  func(t *Task) { t.Model.FrozenSHA256 = "abc" },
		"normalise does not go":                  func(t *Task) { t.Model.Normalise.Divisor = 2 },
		"logistic but data.classes":              func(t *Task) { t.Data.Classes = []string{"a", "b", "c"} },
		"declare them in data.columns":           func(t *Task) { t.Data, t.Model = smallTask().Data, smallTask().Model },
		"evaluation.noise_multiplier is missing": func(t *Task) { t.Noise.Backend, t.Evaluation.NoiseMultiplier = "dng", 0 },
		"not a custom loss": func(t *Task) {
			t.Model.Spec = model.Spec{Loss: model.Custom, Outputs: 1, Tensors: []model.Tensor{{Name: "w"}}}
		},
	} {
		wantError(t, failure(studyTask(twoClasses, edit).Plan()), want)
	}
	stated := strings.NewReplacer("[training]", "[training]\noptimiser = 'sgd'\nschedule = 'linear'", "[protocol]", "[protocol]\ntrust = 'semi-honest'")
	if must(Parse([]byte(stated.Replace(sample())))).Hash() != must(Parse([]byte(sample()))).Hash() {
		t.Error("stating a default changed the hash")
	}
}

func TestWarnsOfATaskThatWastesItsBudget(t *testing.T) {
	for want, edit := range map[string]func(*Task){
		"but the declared ranges":   func(t *Task) { t.Statistics = Statistics{} },
		"leave the model at chance": func(t *Task) { t.Statistics, t.Data, t.Model = Statistics{}, smallTask().Data, smallTask().Model },
		"min_clients is 1":          func(t *Task) { t.Protocol.MinClients = 1 },
		"a large δ":                 func(t *Task) { t.Privacy.Delta = 0.5 },
		"promises little":           func(t *Task) { t.Privacy.Epsilon = 50 },
		"in statistics the noise":   func(t *Task) { t.Statistics.NoiseMultiplier = 300 },
		"in training the noise":     func(t *Task) { t.Privacy.NoiseMultiplier = 3000 },
		"in evaluation the noise":   func(t *Task) { t.Evaluation.Holdout = 0.005 },
	} {
		task := studyTask(twoClasses, backend("spy"), func(t *Task) { t.Clients[0].Records, t.Protocol.MinClients = 3000, 2 }, edit)
		if warnings := task.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], want) {
			t.Errorf("warnings %q, want one with %q", warnings, want)
		}
	}
	plan := must(studyTask(twoClasses).Plan())
	copies := patients(20, 1, riskOf(0)).Subset(slices.Repeat([]int{0, 1, 2, 3, 4}, 20))
	for set, warned := range map[*dataset.Set]bool{copies: true, patients(100, 1, riskOf(0)): false} {
		if warning := started(plan, must(plan.NewSource(set, ""))).Warning(); strings.Contains(warning, "copies") != warned {
			t.Errorf("warning %q", warning)
		}
	}
}

func TestATaskThatContradictsTheModelIsRefused(t *testing.T) {
	plain := must(smallPlan().Describe(make([]float32, smallParameters)))
	for want, edit := range map[string]func(*Task){
		"entry 1 of data.features is y in the task and x in the model": func(t *Task) { slices.Reverse(t.Data.Features) },
		"data.classes":   func(t *Task) { slices.Reverse(t.Data.Classes) },
		"data.label":     func(t *Task) { t.Data.Label = "other" },
		"normalise.mean": func(t *Task) { t.Model.Normalise.Mean = []float64{3} },
		"model.layers":   func(t *Task) { t.Model.Layers = append(t.Model.Layers, model.Layer{Kind: model.Tanh}) },
	} {
		wantError(t, smallTask(edit).CheckResult(plain), "contradicts", want)
	}
	succeed(t, smallTask(backend("dng"), everyRecord, func(t *Task) { t.Data.Header = []string{"x", "y", "side"} }).CheckResult(plain))
}

func TestANewTaskKeepsTheNormalisationOfTheModelThatItStartsFrom(t *testing.T) {
	first, before := simulated(t, studyTask(nil), heartRate)
	file, path := must(first.Encode()), filepath.Join(t.TempDir(), "model.safetensors")
	succeed(t, os.WriteFile(path, file, 0o600))
	from := func(t *Task) {
		t.Model.Weights, t.Model.WeightsSHA256 = path, fmt.Sprintf("%x", sha256.Sum256(file))
		t.Clients[0].Records, t.Training.LearningRate = 500, 1e-6
	}
	for _, statistics := range []Statistics{{}, {Share: 0.1}} {
		second, after := simulated(t, studyTask(nil, from, func(t *Task) { t.Statistics = statistics }), heartRate)
		if !slices.Equal(second.Inputs, first.Inputs) || *second.Target != *first.Target || !near(*after.RMSE, *before.RMSE, 1e-3) {
			t.Errorf("the error went from %v to %v", *before.RMSE, *after.RMSE)
		}
	}
	swapped := studyTask(nil, from, func(t *Task) { slices.Reverse(t.Data.Columns[2].Values) })
	wantError(t, failure(must(swapped.Plan()).NewServer()), `the values of "ward"`, "to start from that model")
}

func TestAnAmendedTaskAdoptsTheStoredState(t *testing.T) {
	old := must(studyTask(twoClasses).Plan())
	amended := must(studyTask(twoClasses, func(t *Task) { t.Clients = append(t.Clients, Client{Records: 9000}) }).Plan())
	server := must(old.NewServer())
	succeed(t, server.ApplyStep(step.Statistics, 0, slices.Repeat([]int64{9 * unit}, old.Shape(step.Statistics).Length), []int{0}))
	state := must(server.MarshalBinary())
	if adopted := must(amended.RestoreServer(must(amended.Adopt(old, state)))); !slices.Equal(adopted.Final(), server.Final()) {
		t.Error("the adopted state is another")
	}
	wantError(t, failure(smallPlan().Adopt(old, state)), "does not carry over")
	wantError(t, failure(old.Adopt(amended, state)), "not that of task")
}

// BenchmarkStudy's times at two sizes show how a drafted task of 100 columns scales.
func BenchmarkStudy(b *testing.B) {
	const columns = 100
	schema := dataset.Schema{Label: "outcome", Classes: twoClasses}
	for i := range columns {
		schema.Columns = append(schema.Columns, dataset.Column{Name: fmt.Sprint("x", i), Range: []float64{0, 255}})
	}
	for _, records := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(records), func(b *testing.B) {
			random, features, labels := rand.New(rand.NewPCG(1, 2)), make([]float32, 2*columns*records), make([]float32, records)
			for i := range labels {
				shared, score := random.NormFloat64(), 0.0
				for j := range columns {
					own := random.NormFloat64()
					features[2*(i*columns+j)] = float32(min(max(math.Round(128+20*(shared+own)), 0), 255))
					score += own * float64(j%3-1) / 6
				}
				labels[i] = riskOf(-5)(score, random)
			}
			set := must(dataset.New(features, labels, 2*columns))
			plan := must(must(Recipe{Data: schema, Records: []int{records}, Epsilon: 2, Holdout: 0.2}.Task()).Plan())
			var result *study.Result
			for b.Loop() {
				result = must(plan.SimulateStudy(b.Context(), Simulation{Data: []*dataset.Set{set}}))
			}
			exact := must(result.Evaluate(b.Context(), set))
			b.ReportMetric(*exact.AUC, "AUC")
			b.ReportMetric(*result.Holdout.AUC, "private-AUC")
			b.ReportMetric(*exact.MeanRisk / *exact.ObservedRate, "risk/rate")
		})
	}
}
