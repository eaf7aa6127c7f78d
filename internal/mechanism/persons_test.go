package mechanism

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/update"
)

// visitors has two rows for each of so many persons, and then extra rows of one more.
func visitors(persons, extra int) *hostile {
	h := new(hostile)
	for i := range 2*persons + extra {
		person := min(i/2, persons)
		h.records, h.rows = append(h.records, person), append(h.rows, update.Row{Person: update.Identifier{byte(person)}, Known: true, InCohort: true})
	}
	return h
}

func byPerson(persons, rows int) func(*Settings) {
	return func(s *Settings) { s.Backend, s.Records, s.Rows, s.PersonRows = "spy", []int{persons}, []int{rows}, 1 }
}

func TestInvariant2APersonWithAThousandRowsMovesNoReleaseByMoreThanItsNorm(t *testing.T) {
	random, largest := rand.New(rand.NewPCG(9, 10)), 0.0
	for range 12 {
		s := threeSteps(anyStages(random, false), byPerson(50, 1100))
		p, with, without := planOf(s), visitors(40, 1000), visitors(40, 0)
		larger, smaller := must(p.NewClient(0, with)), must(p.NewClient(0, without))
		must(smaller.HoldOut(t.Context(), must(larger.HoldOut(t.Context(), nil)).State))
		var sides [All + 1]float64
		for index, st := range s.Stages {
			a, b := must(larger.Vector(t.Context(), job(index, 0))), must(smaller.Vector(t.Context(), job(index, 0)))
			var moved float64
			for i := range a {
				moved = math.Hypot(moved, float64(int64(a[i]-b[i]))/s.OnGrid(st.Norm))
			}
			if largest, sides[st.Side] = max(largest, moved), sides[st.Side]+moved; moved > 1 || with.worked != 1100 || without.worked != 1100 {
				t.Fatalf("%+v moved by %v norms, with %d and %d rows worked on", st, moved, with.worked, without.worked)
			}
			if rows := len(with.counted) - len(without.counted); rows%1000 != 0 {
				t.Fatalf("%d of the person's rows count in %+v", rows, st)
			}
		}
		if sides[Kept] > 0 && sides[HeldOut] > 0 {
			t.Fatal("the person is on both sides")
		}
	}
	if largest < 0.99 {
		t.Errorf("the person moved no sum by more than %v norms", largest)
	}
}

func TestInvariant3WithPersonsEveryRowIsWorkedOnAndTheBoundsGoByPersons(t *testing.T) {
	sampled := func(s *Settings) { s.Stages[training].Rate = 0.01 }
	persons := planOf(threeSteps(sampled, bounded, byPerson(50, 1100)))
	records := planOf(threeSteps(sampled, bounded, byPerson(50, 1100), func(s *Settings) { s.Rows = nil }))
	for stage := range persons.Stages {
		if persons.Work(stage, 0) != 1100 || persons.planned[stage].clamps[0] != records.planned[stage].clamps[0] ||
			persons.Radius(stage, 0, 0) != records.Radius(stage, 0, 0) || persons.WireBits(stage) != records.WireBits(stage) {
			t.Errorf("stage %d has %+v, and without persons %+v", stage, persons.planned[stage].format, records.planned[stage].format)
		}
	}
}

func TestInvariant3ASourceAboveEitherBoundIsRefusedWithNoCount(t *testing.T) {
	p := planOf(threeSteps(byPerson(50, 120)))
	must(p.NewClient(0, visitors(49, 22)))
	for want, source := range map[string]*hostile{"120 rows": visitors(49, 23), "50 persons": visitors(50, 1)} {
		_, err := p.NewClient(0, source)
		_, simulated := p.Simulate(t.Context(), 0, source, nil)
		if err == nil || simulated == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(strings.Replace(err.Error(), want, "", 1), "0123456789") {
			t.Errorf("above %s: got %v and %v", want, err, simulated)
		}
	}
}

func TestSettingsOfPersonsAndOfAWholeHoldoutAreChecked(t *testing.T) {
	for i, edit := range []func(*Settings){
		func(s *Settings) { s.Rows = []int{} }, func(s *Settings) { s.Rows[0] = 0 }, func(s *Settings) { s.PersonRows = 0 }, func(s *Settings) { s.Holdout = 1 },
	} {
		if s := threeSteps(byPerson(5, 9), edit); s.Check() == nil {
			t.Errorf("edit %d is accepted", i)
		}
	}
	p, source := planOf(threeSteps(byPerson(5, 9), func(s *Settings) { s.Holdout, s.Stages = 1, s.Stages[evaluation:] })), visitors(4, 1)
	client := must(p.NewClient(0, source))
	must(client.HoldOut(t.Context(), nil))
	if must(client.Vector(t.Context(), job(0, 0))); len(source.counted) != 9 || p.SpentBy(Kept, p.Full()) != 0 {
		t.Errorf("with every person held out, %d rows of 9 count", len(source.counted))
	}
}
