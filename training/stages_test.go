package training

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/study"
)

// listed has the stages that its task's columns spell in JSON. Each record gives
// 1 until a release has been applied, and then a half. Its state is each stage's last sum.
type listed struct{ stages []analysis.Stage }

func init() {
	if err := analysis.Register("listed", func(task analysis.Task) (analysis.Analysis, error) {
		var l listed
		err := json.Unmarshal([]byte(task.Columns[0]), &l.stages)
		return l, err
	}); err != nil {
		panic(err)
	}
}

func entry(share float64, stages ...analysis.Stage) Analysis {
	return Analysis{Kind: "listed", Share: share, Columns: []string{string(must(json.Marshal(stages)))}}
}

func (l listed) Stages() []analysis.Stage { return l.stages }
func (l listed) Start() []byte            { return make([]byte, 8*len(l.stages)) }

func (l listed) Public(state []byte) []byte { return []byte{min(slices.Max(state), 1)} }

func (l listed) Vector(_ analysis.Release, public []byte, _ analysis.Record, out analysis.Sink) {
	out.Values()[0] = 1 / float32(1+public[0])
}

func (l listed) Apply(state []byte, at analysis.Release, sum analysis.Sum) ([]byte, error) {
	state = slices.Clone(state)
	binary.LittleEndian.PutUint64(state[8*at.Stage:], uint64(sum.Values[0]))
	return state, nil
}

func (l listed) Result(state []byte, noise []float64, result *study.Result) error {
	table := study.Table{Title: l.stages[0].Name}
	for i, stage := range l.stages {
		sum := float64(int64(binary.LittleEndian.Uint64(state[8*i:]))) / unit
		table.Rows = append(table.Rows, study.Row{Name: stage.Name, Estimates: []study.Estimate{{Value: sum, High: noise[i]}}})
	}
	result.Tables = append(result.Tables, table)
	return nil
}

func anyAnalyses(random *rand.Rand, sides int) func(*Task) {
	return func(t *Task) {
		for i := range 1 + random.IntN(3) {
			stages := make([]analysis.Stage, 1+random.IntN(3))
			for j := range stages {
				stages[j] = analysis.Stage{
					Name: fmt.Sprint(i, ".", j), Releases: random.IntN(4), Length: random.IntN(9), Norm: 1 + random.Float64(), Multiplier: 1 + random.Float64(),
					Side: []analysis.Side{analysis.Kept, analysis.All, analysis.HeldOut}[random.IntN(sides)],
				}
			}
			slices.SortStableFunc(stages, func(a, b analysis.Stage) int { return cmp.Compare(a.Side&analysis.HeldOut, b.Side&analysis.HeldOut) })
			t.Analyses = append(t.Analyses, entry(0.05+0.2*random.Float64(), stages...))
		}
	}
}

func withoutTraining(t *Task) {
	t.Training, t.Model, t.Evaluation, t.Privacy.NoiseMultiplier = Training{}, Model{}, Holdout{}, 0
}

func TestInvariant9CalibrationFitsAnyListOfAnalysesAndEachIsCharged(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 24 {
		edits := []func(*Task){backend("spy"), anyAnalyses(random, 3)}
		switch trial % 4 {
		case 1:
			edits = append(edits, bounded, func(t *Task) { t.Training.SampleRate = 0.3 })
		case 2:
			edits = []func(*Task){backend("spy"), anyAnalyses(random, 2), withoutTraining}
		case 3:
			edits = []func(*Task){backend("spy"), anyAnalyses(random, 2), withoutTraining, func(t *Task) { t.Statistics = Statistics{} }}
		}
		task := studyTask(twoClasses, edits...)
		wantError(t, failure(task.Plan()), " of [[analyses]] is missing", "; set ")
		succeed(t, task.Calibrate())
		task = must(Parse(must(task.Marshal())))
		plan := must(task.Plan())
		full := plan.core.Full()
		if kept, heldOut := plan.core.SpentBy(mechanism.Kept, full), plan.core.SpentBy(mechanism.HeldOut, full); kept < 2.99 || trial%4 < 2 && heldOut < 2.9 || *plan.SpentInFull().Epsilon > 3 {
			t.Fatalf("%+v spends ε = %v and %v", task.Analyses, kept, heldOut)
		}
		if *plan.SpentOn(Counts{}).Epsilon <= 0 || *plan.SpentOn(plan.places.Steps(full)).Epsilon != *plan.SpentInFull().Epsilon {
			t.Errorf("the figures by step leave out %+v", task.Analyses)
		}
		task.Analyses[random.IntN(len(task.Analyses))].NoiseMultiplier *= 0.5
		wantError(t, failure(task.Plan()), "over the budget")
	}
}

func TestAnAnalysisSeesItsSideAndItsEarlierReleasesAndOutlivesACheckpoint(t *testing.T) {
	task := studyTask(twoClasses, func(t *Task) {
		t.Training.Optimiser, t.Training.Average = Adam, 0.5
		t.Analyses = []Analysis{
			entry(0, analysis.Stage{Name: "first", Norm: 2}, analysis.Stage{Name: "last", Side: analysis.HeldOut, Norm: 2}),
			entry(0, analysis.Stage{Name: "twice", Side: analysis.All, Releases: 2, Norm: 2}),
		}
	})
	plan := must(task.Plan())
	var order []string
	for _, stage := range plan.core.Stages {
		order = append(order, stage.Name)
	}
	if want := []string{"first", "twice", "statistics", "training", "last", "evaluation"}; !slices.Equal(order, want) {
		t.Fatalf("the stages are %v", order)
	}
	result := must(plan.SimulateStudy(t.Context(), Simulation{Data: []*dataset.Set{patients(100, 1, riskOf(0)), patients(300, 2, riskOf(0))}}))
	sum := func(table, row int) float64 { return result.Tables[table].Rows[row].Estimates[0].Value }
	if !near(sum(0, 0), result.Statistics.Records, 1e-9) || sum(0, 1) != result.Holdout.Records/2 || sum(1, 0) != 200 {
		t.Errorf("got %+v beside %v and %v records", result.Tables, result.Statistics.Records, result.Holdout.Records)
	}

	server, rule := must(plan.NewServer()), hidden.Of(plan)
	checkpoint := must(server.MarshalBinary())
	for index, stage := range plan.core.Stages {
		release := slices.Repeat([]int64{int64(index+1) * unit}, stage.Length)
		succeed(t, server.apply(index, 0, release, []int{0, 1}))
		checkpoint = must(rule.Apply(checkpoint, index, 0, release, []int{0, 1}))
	}
	if final := must(rule.Final(checkpoint)); !slices.Equal(final, server.Final()) || must(plan.Result(final)).Tables[0].Rows[1].Estimates[0].Value != 5 {
		t.Error("a checkpoint loses or mixes the analyses' states")
	}
}

func TestATaskIsRefusedForAnAnalysisThatCannotRun(t *testing.T) {
	for want, entries := range map[string][]Analysis{
		`entry 1 of [[analyses]]: this program has no analysis of kind "lost"`: {{Kind: "lost"}},
		"it has no stage":        {entry(0)},
		"share is 1":             {entry(1, analysis.Stage{Name: "a"})},
		"add up to 1 or more":    {entry(0.5, analysis.Stage{Name: "a"}), entry(0.5, analysis.Stage{Name: "b"})},
		"a name of its own":      {entry(0, analysis.Stage{Name: "training"})},
		"after a held-out stage": {entry(0, analysis.Stage{Name: "a", Side: analysis.HeldOut}, analysis.Stage{Name: "b"})},
		"second on its side":     {entry(0, analysis.Stage{Name: "a", Rate: 0.5}), entry(0, analysis.Stage{Name: "b", Rate: 0.5})},
	} {
		wantError(t, studyTask(twoClasses, backend("spy"), func(t *Task) { t.Analyses = entries }).Calibrate(), want)
	}
	task := smallTask(func(t *Task) { t.Analyses = []Analysis{entry(0, analysis.Stage{Name: "a"})} })
	wantError(t, failure(must(task.Plan()).NewLearner(0, constant(1))), "keeps its records to itself")
}

func TestTheBuiltInAnalysesConform(t *testing.T) {
	for _, c := range []struct {
		classes []string
		label   func(float64, *rand.Rand) float32
	}{{twoClasses, riskOf(0)}, {nil, heartRate}} {
		records := patients(30, 1, c.label)
		var outputs, labels []float32
		for i := range records.Len() {
			outputs, labels = append(outputs, float32(i%7-3)), append(labels, records.Label(i))
		}
		for kind, records := range map[Step]*dataset.Set{step.Statistics: records, step.Training: records, step.Evaluation: must(dataset.New(outputs, labels, 1))} {
			maker := func(analysis.Task) (analysis.Analysis, error) {
				return must(studyTask(c.classes).design()).analyses[kind], nil
			}
			if err := analysis.Check(maker, analysis.Task{Precision: defaultPrecision}, records); err != nil {
				t.Errorf("%v of %v: %v", kind, c.classes, err)
			}
		}
	}
}

func TestInvariant2EnginesGiveTheSumOfTheVectorsThatDescentDefines(t *testing.T) {
	for _, weights := range [][]float64{nil, {1, 4}} {
		plan := must(studyTask(twoClasses, func(t *Task) {
			t.Evaluation, t.Model.ClassWeights, t.Training.Clip, t.Training.ClipDecay = Holdout{}, weights, 0.8, 0.5
		}).Plan())
		records, broadcast := patients(40, 1, riskOf(0)), must(plan.NewServer()).Broadcast()
		broadcast[0], broadcast[2] = 0.5, -1
		r, want := update.Release{Length: plan.Parameters(), Precision: defaultPrecision, Norm: 0.4}, make([]int64, plan.Parameters())
		for i := range records.Len() {
			record := analysis.Record{Inputs: make([]float32, patientWidth)}
			record.Label = records.Record(i, record.Inputs)
			addTo(want, r.Vector(func(out *update.Sink) {
				descent{plan.design}.Vector(analysis.Release{Number: 9}, wire.EncodeFloats(broadcast), record, out)
			}))
		}
		got := signed(must(must(plan.NewLearner(0, must(plan.NewSource(records, "")))).Update(t.Context(), 9, broadcast)))
		if !slices.Equal(got, want) || slices.Max(want) == 0 {
			t.Errorf("class weights %v: got %v, want %v", weights, got, want)
		}
	}
}

// A lying aggregator can offer any checkpoint of the right length, and shift any release.
func FuzzNoCheckpointStopsAParty(f *testing.F) {
	for seed := range uint64(60) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		plan := must(studyTask([][]string{twoClasses, nil, {"a", "b", "c"}}[seed%3], func(t *Task) {
			t.Model.BalanceClasses, t.Training.Optimiser = seed%3 != 1, Adam
		}).Plan())
		rule, checkpoint := hidden.Of(plan), must(must(plan.NewServer()).MarshalBinary())
		for body := checkpoint[len(plan.heading(serverState)):]; random.IntN(40) > 0; {
			body[random.IntN(len(body))] = []byte{0, 1, 0x7f, 0x80, 0xff}[random.IntN(5)]
		}
		for index, stage := range plan.core.Stages {
			release := make([]int64, stage.Length)
			for i := range release {
				release[i] = int64(random.Uint64()) >> random.IntN(64)
			}
			must(rule.Model(checkpoint, index))
			checkpoint = must(rule.Apply(checkpoint, index, 0, release, []int{0}))
			_, _ = must(plan.Result(must(rule.Final(checkpoint)))).Encode() // a spoilt model may not be worth a file
		}
	})
}
