package report

import (
	"cmp"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

var keep = flag.String("keep", "", "a folder for the reports, to look at in a browser")

const markup = `<img src=x onerror="alert(1)">`

func check[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type example struct {
	task   *training.Task
	result *study.Result
	run    Run
}

// table simulates a short study of 2,000 synthetic patients. With no classes the label is a number.
func table(t *testing.T, classes []string, change func(*training.Recipe)) example {
	t.Helper()
	recipe := training.Recipe{Records: []int{2000}, Epsilon: 2, Holdout: 0.3, Data: dataset.Schema{Label: "outcome", Classes: classes, Columns: []dataset.Column{
		{Name: "age", Range: []float64{0, 120}}, {Name: "cost", Range: []float64{0, 1e6}}, {Name: markup, Values: []string{"rare", markup + "!"}},
	}}}
	if classes == nil {
		recipe.Data.LabelRange = []float64{0, 250}
	}
	if change != nil {
		change(&recipe)
	}
	task := check(recipe.Task())
	if task.Name, task.Clients[0].Name = markup, markup; !recipe.StatisticsOnly {
		task.Training.Rounds, task.Training.LearningRate, task.Training.Average = 10, 0.2, 0
	}
	if err := task.Calibrate(); err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(1, 2))
	var features, labels []float32
	for range recipe.Records[0] {
		age, rare := random.NormFloat64(), float32(random.IntN(5)/4)
		features = append(features, float32(60+12*age), 0, float32(math.Exp(7+random.NormFloat64())), 0, rare, 1-rare, 0, 0)
		label := age + float64(rare) + random.NormFloat64()
		if classes == nil {
			labels = append(labels, float32(120+15*label))
		} else {
			labels = append(labels, float32(min(max(int(label), 0), len(classes)-1)))
		}
	}
	plan := check(task.Plan())
	set := check(dataset.New(features, labels, recipe.Data.Width()))
	result := check(plan.SimulateStudy(t.Context(), training.Simulation{Data: []*dataset.Set{set}, Seed: 1}))
	result.Task.Simulated, result.Task.Epsilon = false, new(2.0)
	return example{task, result, Run{Party: markup, Rounds: task.Training.Rounds, Spent: plan.SpentInFull(), Finished: true}}
}

func images(t *testing.T, change func(*training.Task)) example {
	t.Helper()
	task := training.MNIST(2, 3)
	task.Training.Rounds = 2
	change(task)
	if err := task.Calibrate(); err != nil {
		t.Fatal(err)
	}
	plan := check(task.Plan())
	return example{task, check(plan.Describe(make([]float32, plan.Parameters()))), Run{Rounds: 2, Spent: plan.SpentInFull(), Finished: true}}
}

var (
	active      = regexp.MustCompile(`<(img|script|link|iframe|object|a)\b| style=|url\(|@import|://|ZgotmplZ|NaN|Inf\b|%!|<nil>|0x[0-9a-f]{6}`)
	tags        = regexp.MustCompile(`(?s)<style>.*</style>|<[^>]*>`)
	engineWords = regexp.MustCompile(`(?i)\b(round|attempt|release|batch|lane|gradient|aggregator|client|ledger|upload|tensor|backend|clip|vector)(s|es|d|ed)?[^\w-]`) // client-0 is a name
)

func (e example) report() *Report { return check(New(e.task, e.result, e.run)) }

func (e example) page(t *testing.T, name string) []byte {
	t.Helper()
	path := filepath.Join(cmp.Or(*keep, t.TempDir()), name+".html")
	if err := e.report().Write(path); err != nil {
		t.Fatal(err)
	}
	return check(os.ReadFile(path))
}

// shows checks what holds of every report, and that this one has each wanted
// text, and none of those that begin with "!".
func (e example) shows(t *testing.T, name string, wanted ...string) {
	t.Helper()
	page := e.page(t, name)
	text := strings.NewReplacer("\u2068", "", "\u2069", "").Replace(tags.ReplaceAllString(string(page), ""))
	if found := active.FindString(string(page)) + engineWords.FindString(text[:strings.Index(text, "Methods, to cite")]); found != "" {
		t.Errorf("%s holds %q", name, found)
	}
	for _, want := range wanted {
		if want, absent := strings.CutPrefix(want, "!"); strings.Contains(text, want) == absent {
			t.Errorf("%s: holds %q is %v", name, want, absent)
		}
	}
}

func TestEveryKindOfStudy(t *testing.T) {
	two := []string{"well", markup}
	table(t, two, nil).shows(t, "two-classes", "Logistic regression, with 9 fitted", "&lt;img src=x", "ROC curve", "Calibration for", "95% interval",
		"Confusion matrix", "Majority baseline", "!Odds ratio", "not odds ratios", "It is for one row", "by DP-SGD in 10 steps", "“rare”, against “&lt;img", "unequal width", "ε = 2 means", "89 times in 100", "δ = 0.00001", "!interim", "!lost")
	table(t, []string{"home", "ward", "intensive care"}, nil).shows(t, "three-classes", "Multinomial", "ROC curve for “home”", "For “intensive care”", "!Odds ratio")
	table(t, nil, nil).shows(t, "regression", "Linear regression", "Size of the errors", "Baseline RMSE", "!ROC", "!Odds ratio")
	table(t, two, func(r *training.Recipe) { r.StatisticsOnly = true }).shows(t, "statistics", "No model was trained", "Table 1", "!How well", "!planned training")
	table(t, two, func(r *training.Recipe) { r.Hidden, r.BalanceClasses = []int{4}, true }).shows(t, "hidden", "one hidden layer", "not true rates", "!relies on")
	swamped := table(t, two, func(r *training.Recipe) { r.Records = []int{12} })
	swamped.shows(t, "swamped", "No value stands out", "Most of what follows is noise")
	swamped.result.Holdout = &study.Metrics{Private: true}
	swamped.shows(t, "untested", "Too few records were tested")
	images(t, func(*training.Task) {}).shows(t, "images", "convolutional", "26,010", "28 × 28", "kept no records", "as few as")
	images(t, func(task *training.Task) {
		task.Data, task.Model.Spec = dataset.Schema{}, model.Spec{Loss: model.Custom, Outputs: 1, Tensors: []model.Tensor{{Name: "w", Shape: []int{3}}}}
	}).shows(t, "tensors", "own program, with 3 fitted")
}

func TestAMappedClassIsExplained(t *testing.T) {
	e := table(t, []string{"negative", "positive"}, nil)
	e.shows(t, "unmapped", "!stands for", "!Any other value counts")
	e.result.Data.LabelValues, e.result.Data.OtherClass = []dataset.ClassValues{{Class: "positive", Values: []string{"1", markup}}}, "negative"
	e.shows(t, "mapped", "“positive” stands for “1”, “&lt;img", "Any other value counts as “negative”.")
}

func TestARunThatDidNotGoToPlan(t *testing.T) {
	e := table(t, []string{"well", "ill"}, nil)
	e.result.Statistics, e.result.Holdout = nil, nil
	e.shows(t, "lost", "statistics were lost", "test of the model was lost", "Nothing here shows that it works", "!AUC", "!were counted")
	e = table(t, []string{"well", "ill"}, nil)
	e.run.Rounds, e.run.Spent.Epsilon = 4, new(1.2341)
	e.shows(t, "stopped", "Only 40% of the planned", "used ε = 1.235. Quote ε = 2")
	e.run.Finished, e.result.Holdout = false, nil
	e.shows(t, "interim", "interim report", "no test of the model yet", "A site that left", "!lost")
}

func TestTheGuaranteeIsNeverOverstated(t *testing.T) {
	images(t, func(task *training.Task) { task.Noise.Backend = "none" }).shows(t, "no-noise", "No privacy guarantee", "No noise", "!ε =")
	images(t, func(task *training.Task) { task.Noise.Backend = "central" }).shows(t, "central", "No privacy guarantee", "!ε =")
	images(t, func(task *training.Task) { task.Noise.Backend = "dng" }).shows(t, "dng", "at least 1 of the 2 keep what they see, and the noise", "96 times in 100")
	images(t, func(task *training.Task) { task.Privacy.Epsilon = 20 }).shows(t, "weak", "promises little", "!times in 100")
	images(t, func(task *training.Task) {
		task.Training.Algorithm, task.Training.MomentumClip, task.Training.Average = training.DPBREM, 1, 0
	}).shows(t, "brem", "not proven", "What is proven", "!times in 100")
}

func TestWeightsAreContrastsWithNoUnit(t *testing.T) {
	e := table(t, []string{"well", "ill"}, nil)
	e.result.Inputs[0].Spread, e.result.Inputs[4].Spread, e.result.Inputs[5].Spread = 10, 1, 0.5
	e.result.Weights = []float32{4, 0, 0, 0, 1.5, 1.25, 0, 0, 0}
	file := string(weights(e.result)[0].CSV())
	if !strings.Contains(file, "ill,age,higher by 10,1\n") || !strings.HasSuffix(file, ",-0.25\n") {
		t.Errorf("got\n%s", file)
	}
}

func TestANearPerfectFigureIsDoubtedOnceAboveTheHeadlines(t *testing.T) {
	e := table(t, []string{"no", "yes"}, nil)
	e.result.Holdout.AUC, e.result.Holdout.Intervals["auc"] = new(0.99), [2]float64{0.96, 1}
	var text strings.Builder
	check(0, page.Execute(&text, check(New(e.task, e.result, e.run))))
	if above, below, _ := strings.Cut(text.String(), `<dl class="headlines">`); !strings.Contains(above, "too good") || strings.Contains(below, "too good") {
		t.Error("the caution is not at the top alone")
	}
}
