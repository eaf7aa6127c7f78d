// Package inputs puts a record on the scale that a model works at, and turns the
// model's outputs back into probabilities and values. Training and prediction
// share it, so that they cannot differ.
package inputs

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/portable"
)

// Scale maps x to (x − Centre) / Spread, after holding it between Low and High.
type Scale struct{ Low, High, Centre, Spread float32 }

const scaleLength = 4

// Apply scales x. It leaves NaN as it is.
func (s Scale) Apply(x float32) float32 {
	if x < s.Low {
		x = s.Low
	}
	if x > s.High {
		x = s.High
	}
	return (x - s.Centre) / s.Spread
}

// Through returns the scale of a target whose values become intercept + slope·value.
func (s Scale) Through(intercept, slope float64) Scale {
	const most = math.MaxFloat32
	centre := portable.Within(intercept+float64(slope*float64(s.Centre)), -most, most)
	return NewScale(float64(s.Low), float64(s.High), centre, portable.Within(float64(slope*float64(s.Spread)), 0, most))
}

// Scaling is what a task does to a record before its model sees it. It is all
// public. The zero value changes nothing.
type Scaling struct {
	// Inputs has a scale for each input of a table with declared columns.
	Inputs []Scale
	// Target is that of a label that is a number, or nil.
	Target *Scale
	// Log is set if the model gives the logarithm of its prediction.
	Log bool
	// ClassWeights, if there are any, are at most 1.
	ClassWeights []float32

	numbers []int // the inputs that hold a number; each is followed by its gap's flag
}

// Declared returns the scaling that follows from the declared ranges alone, as
// if each number were spread evenly over its own.
func Declared(schema dataset.Schema) *Scaling {
	s := new(Scaling)
	indicator := Scale{High: 1, Spread: 1}
	for _, column := range schema.Columns {
		if column.IsCategory() {
			s.Inputs = append(s.Inputs, slices.Repeat([]Scale{indicator}, column.Width())...)
			continue
		}
		s.numbers = append(s.numbers, len(s.Inputs))
		s.Inputs = append(s.Inputs, uniform(column.Range), indicator)
	}
	if len(schema.Columns) > 0 && len(schema.LabelRange) == 2 {
		s.Target = new(uniform(schema.LabelRange))
	}
	return s
}

func uniform(ends []float64) Scale {
	return NewScale(ends[0], ends[1], (ends[0]+ends[1])/2, (ends[1]-ends[0])/math.Sqrt(12))
}

// NewScale rounds to float32, and keeps the spread from rounding to zero.
func NewScale(low, high, centre, spread float64) Scale {
	return Scale{float32(low), float32(high), float32(centre), float32(max(spread, 1e-30))}
}

// Clone returns a copy that shares no values with s.
func (s *Scaling) Clone() *Scaling {
	clone := &Scaling{Inputs: slices.Clone(s.Inputs), ClassWeights: slices.Clone(s.ClassWeights), Log: s.Log, numbers: s.numbers}
	if s.Target != nil {
		clone.Target = new(*s.Target)
	}
	return clone
}

// Record reads record i of the set into features, scaled, and returns its raw label.
func (s *Scaling) Record(set *dataset.Set, i int, features []float32) (label float32) {
	label = set.Record(i, features)
	s.Scale(features)
	return label
}

// Scale scales a record's raw inputs in place.
func (s *Scaling) Scale(features []float32) {
	for _, at := range s.numbers {
		if features[at+1] != 0 {
			features[at] = s.Inputs[at].Centre
		}
	}
	for j, scale := range s.Inputs {
		features[j] = scale.Apply(features[j])
	}
}

// Label returns what the model is trained to give for a raw label.
func (s *Scaling) Label(label float32) float32 {
	if s.Target == nil {
		return label
	}
	return s.Target.Apply(label)
}

// Value returns the number that a regression's output stands for. It is always
// finite, and an output that is NaN stands for the centre.
func (s *Scaling) Value(output float32) float64 {
	target := Scale{-math.MaxFloat32, math.MaxFloat32, 0, 1}
	if s.Target != nil {
		target = *s.Target
	}
	value := float64(float64(output)*float64(target.Spread)) + float64(target.Centre)
	if math.IsNaN(value) {
		value = float64(target.Centre)
	}
	if s.Log {
		value = portable.Exp(value)
	}
	return min(max(value, float64(target.Low)), float64(target.High))
}

// Length is the number of values that Append adds. The task alone fixes it.
func (s *Scaling) Length() int {
	length := scaleLength*len(s.Inputs) + len(s.ClassWeights)
	if s.Target != nil {
		length += scaleLength
	}
	return length
}

// Append adds the scaling's values to a broadcast or a checkpoint.
func (s *Scaling) Append(to []float32) []float32 {
	for _, scale := range s.Inputs {
		to = append(to, scale.Low, scale.High, scale.Centre, scale.Spread)
	}
	if t := s.Target; t != nil {
		to = append(to, t.Low, t.High, t.Centre, t.Spread)
	}
	return append(to, s.ClassWeights...)
}

// With returns a scaling of the same form as s, with the values that Append gave.
func (s *Scaling) With(values []float32) *Scaling {
	next := func() (scale Scale) {
		scale, values = Scale{values[0], values[1], values[2], values[3]}, values[scaleLength:]
		return scale
	}
	read := s.Clone()
	for i := range read.Inputs {
		read.Inputs[i] = next()
	}
	if read.Target != nil {
		*read.Target = next()
	}
	copy(read.ClassWeights, values)
	return read
}
