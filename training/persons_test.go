package training

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
)

func byPerson(persons, rows int) func(*Task) {
	return func(t *Task) {
		t.Privacy.Person, t.Data.Person = "id", "id"
		for i := range t.Clients {
			t.Clients[i].Records, t.Clients[i].Rows = persons, rows
		}
	}
}

func loadText(t *testing.T, schema dataset.Schema, text string) *dataset.Set {
	path := filepath.Join(t.TempDir(), "table.csv")
	succeed(t, os.WriteFile(path, []byte(text), 0o600))
	return must(dataset.Load(path, schema))
}

// clinic has two rows for each of 20 persons, and then those that are given.
func clinic(t *testing.T, task *Task, more string) *dataset.Set {
	text := "id,age,cost,ward,outcome\n"
	for i := range 40 {
		text += fmt.Sprintf("%d,%d,%d,%s,%s\n", i/2, 30+i, 100*i, []string{"east", "west"}[i%2], twoClasses[i%3%2])
	}
	return loadText(t, task.Data, text+more)
}

// everyStage returns each stage's upload, with the split that stored holds, and the new split.
func everyStage(t *testing.T, plan *Plan, source Source, stored []byte) (vectors [][]int64, state []byte) {
	learner, server := must(plan.NewLearner(0, source)), must(plan.NewServer())
	state = must(learner.HoldOut(t.Context(), stored))
	for stage := range plan.core.Stages {
		vectors = append(vectors, signed(must(hidden.Of(learner).Vector(t.Context(), newJob(stage, 0, server.public(stage))))))
	}
	return vectors, state
}

// steep gives every record a gradient far past the clip, and counts the records that it runs.
type steep struct{ worked *atomic.Int64 }

func (s steep) Gradients(_ context.Context, weights []float32, inputs [][]float32, _ []float32, visit func([]float32)) error {
	for _, record := range inputs {
		s.worked.Add(1)
		visit(append([]float32{100 * record[0]}, slices.Repeat([]float32{50}, len(weights)-1)...))
	}
	return nil
}

func (s steep) Outputs(_ context.Context, _ []float32, inputs [][]float32, visit func([]float32)) error {
	for _, record := range inputs {
		s.worked.Add(1)
		visit(record[:1])
	}
	return nil
}

func plainVectors(t *Task) {
	t.Analyses = []Analysis{entry(0.1, analysis.Stage{Name: "kept", Length: 3, Norm: 2}, analysis.Stage{Name: "all", Side: analysis.All})}
	t.Analyses[0].NoiseMultiplier = 5
}

func TestInvariant2APersonWithAThousandRowsMovesNoKindOfStageByMoreThanItsNorm(t *testing.T) {
	var worked atomic.Int64
	for name, edit := range map[string]func(*Task){
		"whole":         func(*Task) {},
		"an engine":     func(*Task) {},
		"class weights": func(t *Task) { t.Model.ClassWeights = []float64{1, 2} },
		"factored": func(t *Task) {
			t.Model.Spec.Layers = []model.Layer{{Kind: model.Dense, Outputs: 256}, {Kind: model.Dense, Outputs: 256}, {Kind: model.Dense, Outputs: 1}}
		},
	} {
		task := studyTask(twoClasses, byPerson(30, 1050), plainVectors, edit, func(t *Task) { t.Evaluation.Holdout, t.Training.Clip = 0.5, 0.01 })
		plan := must(task.Plan())
		source := func(set *dataset.Set) Source {
			if name == "an engine" {
				return BatchSource(set, steep{&worked})
			}
			return must(plan.NewSource(set, ""))
		}
		// 77 and 77.0 are one person. A new secret is drawn until that person has been on both sides.
		with, without := clinic(t, task, strings.Repeat("77,99,5,east,ill\n77.0,99,5,east,ill\n", 500)), clinic(t, task, "")
		for seen := map[bool]bool{}; len(seen) < 2; {
			worked.Store(0)
			a, state := everyStage(t, plan, source(with), nil)
			b, _ := everyStage(t, plan, source(without), state)
			if name == "an engine" && worked.Load() != 4*1050 {
				t.Fatalf("the engine ran %d records in four releases", worked.Load())
			}
			heldOut := !slices.Equal(a[len(a)-1], b[len(b)-1])
			seen[heldOut] = true
			for stage, st := range plan.core.Stages {
				moved, reads := distance(a[stage], b[stage])/(st.Norm*unit), st.Name == "all" || (st.Name == "evaluation") == heldOut
				if moved > 1 || (moved > 0.1) != reads || !reads && moved != 0 {
					t.Fatalf("%s: a person who is held out (%v) moves %s by %v norms", name, heldOut, st.Name, moved)
				}
			}
		}
	}
}

func TestInvariant2RowsOutsideTheCohortOrWithNoIdentifierAreWorkedOnAndAddZero(t *testing.T) {
	under90 := func(t *Task) { t.Data.Where = []dataset.Condition{{Column: "age", Is: "<", Values: []string{"90"}}} }
	const outside = "3,95,5,east,ill\n3,,5,east,ill\n88,91,5,west,well\n"
	for more, unitOf := range map[string]func(*Task){outside: func(*Task) {}, outside + ",40,5,east,ill\n": byPerson(30, 100)} {
		task := studyTask(twoClasses, under90, unitOf, plainVectors, func(t *Task) { t.Evaluation = Holdout{} })
		plan, worked := must(task.Plan()), new(atomic.Int64)
		a, _ := everyStage(t, plan, BatchSource(clinic(t, task, more), steep{worked}), nil)
		b, _ := everyStage(t, plan, BatchSource(clinic(t, task, ""), steep{worked}), nil)
		if want := map[bool]int64{true: 20, false: 40}[task.Privacy.Person != ""] * unit; !slices.EqualFunc(a, b, slices.Equal) || a[0][0] != want || worked.Load() != 200 {
			t.Errorf("the rows changed a release, %d of 200 were worked on, or the count is %d and not %d", worked.Load(), a[0][0], want)
		}
		none := loadText(t, task.Data, "id,age,cost,ward,outcome\n"+more)
		if warning := must(plan.NewLearner(0, must(plan.NewSource(none, "")))).Warning(); !strings.Contains(warning, "adds nothing") {
			t.Errorf("an empty cohort gives the warning %q", warning)
		}
	}
}

func TestInvariant3ARowThatEntersTheCohortIsNotEvaluated(t *testing.T) {
	task := studyTask(twoClasses, byPerson(5, 5), func(t *Task) {
		t.Evaluation.Holdout, t.Data.Where = 1-0x1p-40, []dataset.Condition{{Column: "consent", Is: "=", Values: []string{"yes"}}}
	})
	plan := must(task.Plan())
	source := func(consent string) Source {
		return must(plan.NewSource(loadText(t, task.Data, "id,age,cost,ward,outcome,consent\n1,40,5,east,ill,yes\n1,50,5,east,ill,"+consent), ""))
	}
	before, state := everyStage(t, plan, source("no"), nil)
	after, _ := everyStage(t, plan, source("yes"), state)
	if evaluation := plan.places[step.Evaluation]; slices.Max(before[evaluation]) == 0 || slices.Max(after[evaluation]) != 0 {
		t.Errorf("the evaluation is %v, and then %v", before[evaluation], after[evaluation])
	}
}

// named is a source with its own records, whose persons are the letters of a text.
type named struct {
	*scripted
	letters string
}

func (n named) Person(record int) string { return strings.TrimSpace(n.letters[record : record+1]) }

func TestInvariant2ASourceThatNamesPersonsIsWeighedAfterTheClip(t *testing.T) {
	own := &scripted{records: 6, gradient: func(record int) []float32 {
		gradient := make([]float32, smallParameters)
		gradient[record] = 1000
		return gradient
	}}
	for least, want := range map[int][]float64{0: {0.25, 1, 0.25, 0, 0.25, 0.25}, 2: {0.25, 0.5, 0.25, 0, 0.25, 0.25}} {
		plan := smallPlan(everyRecord, byPerson(2, 9), func(t *Task) { t.Training.Clip, t.Privacy.PersonRows = 1, least })
		own.calls = nil
		for i, got := range upload(t, plan, named{own, "aba aa"}, 0) {
			if math.Abs(float64(got)-want[i]*unit) > 1 || len(own.calls) != 1 || len(own.calls[0]) != 9 {
				t.Errorf("with M = %d, record %d weighs %v, after the requests %v", least, i, float64(got)/unit, own.calls)
			}
		}
		if warning := must(plan.NewLearner(0, named{own, "aba aa"})).Warning(); warning != "" {
			t.Errorf("more rows than persons give the warning %q", warning)
		}
	}
}

func TestInvariant2ASourceThatCannotKeepATasksUnitOrCohortIsRefused(t *testing.T) {
	plan := smallPlan(byPerson(2, 4))
	wantError(t, failure(plan.NewLearner(0, constant(3))), "PersonSource")
	wantError(t, failure(plan.NewLearner(0, BatchSource(halves(3, 1), steep{}))), "the data has no persons")
	wantError(t, failure(plan.NewLearner(0, named{constant(3), "abc"})), "2 persons", "raise records")
	wantError(t, failure(plan.NewLearner(0, named{constant(5), "aaaaa"})), "4 rows", "raise rows")
	filtered := *smallPlan()
	design := *filtered.design
	filtered.design, design.data.Where = &design, []dataset.Condition{{Column: "x", Is: ">", Values: []string{"0"}}}
	wantError(t, failure(filtered.NewLearner(0, constant(3))), "data.where")
	wantError(t, failure(filtered.NewLearner(0, BatchSource(halves(3, 1), steep{}))), "loaded without it")

	task := studyTask(twoClasses, byPerson(19, 100))
	set := clinic(t, task, "")
	wantError(t, failure(must(task.Plan()).SimulateStudy(t.Context(), Simulation{Data: []*dataset.Set{set, set}})), "client 0", "19 persons")
}

// Each person's outcome is a coin toss, so only a model that has seen a person can tell it.
func TestWithPersonsTheHeldOutAUCOfACoinTossIsAHalf(t *testing.T) {
	const persons, labs, visits = 150, 80, 6
	schema, header := dataset.Schema{Label: "outcome", Classes: twoClasses}, "id,outcome"
	for lab := range 1 + labs {
		schema.Columns = append(schema.Columns, dataset.Column{Name: fmt.Sprint("lab", lab), Range: []float64{-3, 3}})
		header += fmt.Sprint(",lab", lab)
	}
	auc := func(unitOf func(*Task)) float64 {
		task := studyTask(twoClasses, func(t *Task) {
			t.Data, t.Model.Spec, t.Statistics = schema, Recipe{Data: schema}.network(), Statistics{}
			t.Clients[0].Records, t.Clients[1].Records = persons*visits, persons*visits
			t.Evaluation.Holdout, t.Evaluation.Bins, t.Training.LearningRate = 0.5, 32, 2
		}, unitOf)
		random, sets := rand.New(rand.NewPCG(1, 2)), []*dataset.Set{}
		for range task.Clients {
			lines := []string{header}
			for person := range persons {
				line := fmt.Sprint(person, ",", twoClasses[random.IntN(2)])
				for range labs {
					line += fmt.Sprintf(",%.2f", random.NormFloat64())
				}
				for range visits {
					lines = append(lines, fmt.Sprintf("%s,%.2f", line, random.NormFloat64()))
				}
			}
			sets = append(sets, loadText(t, task.Data, strings.Join(lines, "\n")))
		}
		return *must(must(task.Plan()).SimulateStudy(t.Context(), Simulation{Data: sets, Seed: 1})).Holdout.AUC
	}
	byRow, whole := auc(func(*Task) {}), auc(byPerson(persons, persons*visits))
	if t.Logf("the AUC is %.3f by row and %.3f by person", byRow, whole); byRow < 0.68 || math.Abs(whole-0.5) > 0.1 {
		t.Fail()
	}
}

func TestInvariant2CoresShareOutTheRowsAndEachCountsOnce(t *testing.T) {
	const records = 3*minRowsPerCore + 1
	plan := must(studyTask(twoClasses, plainVectors, func(t *Task) { t.Evaluation, t.Clients[0].Records = Holdout{}, records+10 }).Plan())
	if vectors, _ := everyStage(t, plan, must(plan.NewSource(patients(records, 1, riskOf(0)), "")), nil); vectors[0][0] != records*unit {
		t.Errorf("%d records count as %v", records, float64(vectors[0][0])/unit)
	}
}
