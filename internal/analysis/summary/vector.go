package summary

import (
	"math"
	"sort"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/analysis/packed"
	"github.com/coinfold/coinfold/internal/portable"
)

const (
	// The survey counts a number that lies outside its bulk in one of these shells around it.
	// It also counts those in tenths that are not whole, and those that are finer still.
	shells                    = 8
	tenths, finer, tailValues = shells, shells + 1, shells + 2
	// gridShare is the part of the survey's squared norm that those two counts take.
	gridShare = 0.16

	// mostCuts bounds the cuts between a number's cells in the table.
	mostCuts = 23

	// A record's sums are shrunk to this norm, which leaves room to say by how much.
	sumsNorm, shrunkGain = 0.96, 0.28
)

// The public state is a byte for each group, which is its slot, and these fields for each number.
const (
	centreField = iota
	bulkField
	ratioField
	reachField
	gainField
	squareReachField
	squareGainField
	cutsField
	fields = cutsField + mostCuts
)

// cells is the size of one slot of a block of the table. A number's last cell is for gaps.
func (a *Analysis) cells(block int) int {
	if c := &a.columns[block]; c.Edges == nil {
		return len(c.Names)
	}
	return mostCuts + 2
}

// sumValues is the size of one slot of the sums: two for each number, and the shrinking.
func (a *Analysis) sumValues() int { return 2*len(a.numbers) + 1 }

// Public implements [analysis.Analysis].
func (a *Analysis) Public(state []byte) []byte {
	p := a.plan(state)
	if p == nil {
		return make([]byte, len(a.groups)+packed.Size*fields*len(a.numbers))
	}
	public := p.slots
	for _, n := range p.numbers {
		values := [fields]float64{n.centre, n.bulk, n.ratio, n.reach, n.gain, n.squareReach, n.squareGain}
		for i := range mostCuts {
			values[cutsField+i] = math.MaxFloat64
		}
		copy(values[cutsField:], n.edges[1:len(n.edges)-1])
		public = append(public, packed.Of(values[:]...)...)
	}
	return public
}

// A view reads the numbers' fields in place.
type view []byte

func (v view) at(number, field int) float64 {
	return packed.Floats(v).At(number*fields + field)
}

// Vector implements [analysis.Analysis].
func (a *Analysis) Vector(at analysis.Release, public []byte, record analysis.Record, out analysis.Sink) {
	slot, numbers := len(a.groups), view(public[len(a.groups):])
	if slot > 0 {
		if group, _ := a.layout.Read(a.by, record); group >= 0 && int(group) < slot {
			slot = int(public[int(group)])
		}
	}
	switch a.stages[at.Stage] {
	case histograms:
		a.layout.Vector(at, nil, record, out)
	case tails:
		a.survey(numbers, record, out.Values())
	case table:
		a.count(numbers, slot, record, out)
	default:
		a.sum(numbers, record, out.Values()[slot*a.sumValues():][:a.sumValues()])
	}
}

// survey has little noise however many numbers there are, since a record is in few of their tails.
func (a *Analysis) survey(v view, record analysis.Record, out []float32) {
	outside, mark := 0, float32(a.gridMark())
	for i, block := range a.numbers {
		value, gap := a.layout.Read(block, record)
		distance, edge, shell := math.Abs(float64(value)-v.at(i, centreField)), v.at(i, bulkField), -1
		for range shells {
			if distance > edge {
				shell++
			}
			edge *= v.at(i, ratioField)
		}
		own := out[i*tailValues:]
		switch whole, tenth := onGrid(value, 1), onGrid(value, 10); {
		case gap:
			continue
		case !tenth:
			own[finer] = mark
		case !whole:
			own[tenths] = mark
		}
		if shell >= 0 {
			own[shell] = 1
			outside++
		}
	}
	weight := float32(math.Sqrt((1 - gridShare) / float64(max(outside, 1))))
	for i := range a.numbers {
		for shell := range shells {
			out[i*tailValues+shell] *= weight
		}
	}
}

func (a *Analysis) gridMark() float64 { return math.Sqrt(gridShare / float64(len(a.numbers))) }

func onGrid(value float32, perUnit float64) bool {
	return float32(math.Round(float64(value)*perUnit)/perUnit) == value
}

func (a *Analysis) count(v view, slot int, record analysis.Record, out analysis.Sink) {
	number := 0
	for block := range a.columns {
		value, gap := a.layout.Read(block, record)
		cell := int(value)
		if a.columns[block].Edges != nil {
			if cell = sort.Search(mostCuts, func(cut int) bool { return float64(value) < v.at(number, cutsField+cut) }); gap {
				cell = mostCuts + 1
			}
			number++
		}
		out.Count(block, slot*a.cells(block)+cell)
	}
}

// sum gives the numbers one norm between them. Each may nearly fill it, as few records are extreme in two.
func (a *Analysis) sum(v view, record analysis.Record, out []float32) {
	var squares float64
	for i, block := range a.numbers {
		value, gap := a.layout.Read(block, record)
		offset, reach := float64(value)-v.at(i, centreField), v.at(i, reachField)
		if gap {
			offset = 0
		}
		first := portable.Within(offset, -reach, reach) * v.at(i, gainField)
		second := portable.Square(min(math.Abs(offset), v.at(i, squareReachField))) * v.at(i, squareGainField)
		out[2*i], out[2*i+1] = float32(first), float32(second)
		squares += portable.Square(first) + portable.Square(second)
	}
	kept := float32(sumsNorm / max(math.Sqrt(squares), sumsNorm))
	for i := range out {
		out[i] *= kept
	}
	out[len(out)-1] = shrunkGain * (1 - kept)
}
