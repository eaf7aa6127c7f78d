package update

import (
	"crypto/sha256"
	"maps"
	"math"
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/internal/update/clip"
)

// rowsOf gives a row in the cohort to each person. Person 0 stands for no identifier.
func rowsOf(persons ...int) (rows []Row) {
	for _, person := range persons {
		rows = append(rows, Row{Person: Identifier{byte(person), byte(person >> 8)}, Known: person != 0, InCohort: true})
	}
	return rows
}

// weighed adds up a draw's weights by row.
func weighed(d Draw, rows int) []Weight {
	weights := make([]Weight, rows)
	for i := range d.Len() {
		row, weight := d.At(i)
		weights[row] += weight
	}
	return weights
}

func TestInvariant2ARowWeighsOneOverItsPersonsRowsInTheCohort(t *testing.T) {
	rows := rowsOf(1, 2, 1, 0, 3, 1, 1, 0, 4)
	rows[5].InCohort, rows[8].InCohort = false, false
	const third, half = Whole / 3, Whole / 2
	for _, c := range []struct {
		units Units
		count int
		want  []Weight
	}{
		{ByPerson(rows, 1), 4, []Weight{third, Whole, third, 0, Whole, 0, third, 0, 0}},
		{ByPerson(rows, 2), 4, []Weight{third, half, third, 0, half, 0, third, 0, 0}},
		{ByRecord(rows), 9, []Weight{Whole, Whole, Whole, Whole, Whole, 0, Whole, Whole, 0}},
	} {
		d := c.units.draw(prg.New(), All(c.count), 1, 20)
		if got := weighed(d, len(rows)); !slices.Equal(got, c.want) || d.Len() != 20 || c.units.Len(len(rows)) != c.count || c.units.Weightless() {
			t.Errorf("%d rows are worked on, with weights %v; want %v", d.Len(), got, c.want)
		}
	}
	if !ByPerson(rowsOf(0, 0), 1).Weightless() || ByPerson(nil, 1).draw(prg.New(), All(0), 1, 5).Len() != 0 {
		t.Error("rows without identifiers count, or no rows are worked on")
	}
}

func TestInvariant2APersonMovesASumByAtMostTheNormExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{1, 2, 3, 5, 6, 7, 10, 49, 1000}).Draw(t, "rows")
		value := rapid.Float32Range(1, 1e18).Draw(t, "value")
		r := Release{
			Length: 4, Precision: rapid.IntRange(0, 40).Draw(t, "precision"), Rate: 1, Norm: 1, Work: size + 3,
			Units: ByPerson(rowsOf(slices.Repeat([]int{1}, size)...), 1),
		}
		for name, add := range map[string]func(*Part, int, Weight){
			"gradient": func(p *Part, _ int, w Weight) { p.AddGradient([]float32{value, 0, -value, 1}, w) },
			"factored": func(p *Part, _ int, w Weight) {
				p.AddFactored([]float32{value, 0, 3, -4}, []clip.Outer{{Rows: 2, Columns: 2}}, w)
			},
			"vector":    func(p *Part, _ int, w Weight) { p.Add(func(out *Sink) { out.Values()[1] = value }, w) },
			"histogram": func(p *Part, _ int, w Weight) { p.Add(func(out *Sink) { out.Count(0, 2) }, w) },
		} {
			if r.Blocks = nil; name == "histogram" {
				r.Blocks = []int{4}
			}
			moved, err := r.Sum(prg.New(), All(1), func(d Draw, total *Total) error {
				return total.Fill(func(part *Part) error {
					for i := range d.Len() {
						row, weight := d.At(i)
						add(part, row, weight)
					}
					return nil
				})
			})
			if err != nil {
				t.Fatal(err)
			}
			zero := make([]int64, r.Length)
			steps, _ := length(moved, zero).Float64()
			if squaredDistance(moved, zero).Cmp(new(big.Int).Lsh(big.NewInt(1), uint(2*r.Precision))) > 0 || steps < math.Ldexp(1-1e-6, r.Precision)-2*float64(size) {
				t.Fatalf("%s: the person adds %v", name, moved)
			}
		}
	})
}

func TestInvariant2AFeedCannotRaiseAPersonsWeights(t *testing.T) {
	r := Release{Length: 1, Rate: 1, Norm: 1, Units: ByPerson(rowsOf(1, 1), 1)}
	_, err := r.Sum(prg.New(), All(1), func(_ Draw, total *Total) error {
		return total.Fill(func(part *Part) error {
			part.AddGradient([]float32{1}, Whole)
			part.AddGradient([]float32{1}, Whole)
			return nil
		})
	})
	if err == nil {
		t.Error("a person counted twice")
	}
}

func TestInvariant3PersonsAreSampledWholeAndTheSameRowsAreWorkedOn(t *testing.T) {
	const rate, draws = 0.3, 20_000
	persons := []int{1, 2, 1, 3, 2, 1, 4, 1} // the last of them is on the other side
	units, random := ByPerson(rowsOf(persons...), 1), seeded.Stream(1, "persons")
	var counts [1 << 3]float64
	for i := range draws {
		work := 11 * (i % 2) // a simulation pads nothing
		d := units.draw(random, All(3), rate, work)
		if work > 0 && !slices.Equal(d.Batch, []int{0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2}) {
			t.Fatalf("rows %v are worked on", d.Batch)
		}
		var sums [4]Weight
		for row, weight := range weighed(d, len(persons)) {
			sums[persons[row]-1] += weight
		}
		if (sums[0]|sums[1]|sums[2])&^Whole != 0 || sums[3] != 0 {
			t.Fatalf("the persons weigh %v", sums)
		}
		counts[(sums[0]+2*sums[1]+4*sums[2])/Whole]++
	}
	var chiSquare float64
	for subset, count := range counts {
		want := float64(draws)
		for person := range 3 {
			want *= [2]float64{1 - rate, rate}[subset>>person&1]
		}
		chiSquare += (count - want) * (count - want) / want
	}
	if p := (distuv.ChiSquared{K: float64(len(counts) - 1)}).Survival(chiSquare); p < 1e-4 {
		t.Errorf("χ² = %v, p = %v", chiSquare, p)
	}
}

// A visit is a row: whose it is, and its values.
type visit struct{ person, value int }

// startPersons returns the persons on each side.
func startPersons(t *testing.T, stored []byte, fraction float64, visits []visit) (training, heldOut []int, split Split) {
	t.Helper()
	var rows []Row
	var digests [][sha256.Size]byte
	for _, v := range visits {
		rows, digests = append(rows, rowsOf(v.person)...), append(digests, [sha256.Size]byte{byte(v.value)})
	}
	units := ByPerson(rows, 1)
	split, err := units.Split(seeded.Stream(1, "secret"), stored, fraction, digests)
	if err != nil {
		t.Fatal(err)
	}
	on := func(side Side) []int {
		sums := map[int]Weight{}
		for row, weight := range weighed(units.draw(prg.New(), side, 1, 0), len(rows)) {
			sums[visits[row].person] += weight
		}
		maps.DeleteFunc(sums, func(_ int, sum Weight) bool { return sum == 0 })
		for person, sum := range sums {
			if sum < Whole-8 {
				t.Fatalf("only part of person %d is on a side", person)
			}
		}
		return slices.Sorted(maps.Keys(sums))
	}
	return on(split.Training), on(split.HeldOut), split
}

// threeEach gives every person the same three rows.
func threeEach(persons int) (visits []visit) {
	for i := range 3 * persons {
		visits = append(visits, visit{1 + i%persons, i / persons})
	}
	return visits
}

func TestInvariant3APersonsSideDependsOnTheIdentifierAlone(t *testing.T) {
	visits := threeEach(2000)
	training, heldOut, _ := startPersons(t, nil, 0.25, visits)
	if all := slices.Sorted(slices.Values(slices.Concat(training, heldOut))); !slices.Equal(all, upTo(1, 2001)) || len(heldOut) < 440 || len(heldOut) > 560 {
		t.Fatalf("%d persons are for training and %d held out", len(training), len(heldOut))
	}
	if _, again, _ := startPersons(t, nil, 0.25, visits[2000:]); !slices.Equal(again, heldOut) {
		t.Error("with other rows, other persons are held out")
	}
	if training, heldOut, _ := startPersons(t, nil, 1, visits); len(training) != 0 || len(heldOut) != 2000 {
		t.Error("a holdout of 1 keeps some persons")
	}
}

func TestInvariant3OnlyPersonsWithTheSameRowsAtEveryStartAreEvaluated(t *testing.T) {
	visits := threeEach(40)
	training, heldOut, first := startPersons(t, nil, 0.5, visits)
	kept, held := training[0], heldOut[0]
	for name, edit := range map[string]func([]visit) []visit{
		"a trained row joins them":  func(v []visit) []visit { v[kept-1].person = held; return v },
		"a row of theirs leaves":    func(v []visit) []visit { v[held-1].person = kept; return v },
		"a row of theirs is edited": func(v []visit) []visit { v[held-1].value = 9; return v },
		"they gain a row":           func(v []visit) []visit { return append(v, visit{held, 9}) },
	} {
		edited := edit(slices.Clone(visits))
		slices.Reverse(edited)
		stillTraining, evaluated, second := startPersons(t, first.State, 0.5, edited)
		if !slices.Equal(stillTraining, training) || !slices.Equal(evaluated, heldOut[1:]) || second.Gone != 1 || second.Unused != 1 {
			t.Errorf("%s: %v are trained on and %v evaluated", name, stillTraining, evaluated)
		}
		if _, evaluated, _ := startPersons(t, second.State, 0.5, visits); !slices.Equal(evaluated, heldOut[1:]) {
			t.Errorf("%s: once that is undone, %v are evaluated", name, evaluated)
		}
	}
	// Persons who were trained on take new identifiers, in the place of a held-out one with the same rows.
	renamed := slices.DeleteFunc(slices.Clone(visits), func(v visit) bool { return v.person == held })
	for i, v := range renamed {
		if slices.Contains(training, v.person) {
			renamed[i].person += 100
		}
	}
	if _, evaluated, _ := startPersons(t, first.State, 0.5, renamed); !slices.Equal(evaluated, heldOut[1:]) {
		t.Errorf("after a renaming, %v are evaluated", evaluated)
	}
}
