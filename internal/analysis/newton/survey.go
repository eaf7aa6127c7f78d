package newton

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// A Survey is what the first release shows of the records in the fit.
type Survey struct {
	// Records is at least 1. Noise is the deviation of the noise in a count.
	Records, Noise float64
	// Mean and Deviation are about those of the label. With two classes, Mean is
	// the share of the second, which lies strictly between 0 and 1.
	Mean, Deviation float64
}

// Count is a record's vector in the survey.
func (f *Fitter) Count(record analysis.Record, out analysis.Sink) {
	columns, left := out, 0
	if !f.complete(record) {
		columns, left = discard{}, 1
	}
	out.Count(len(f.layout.Stage.Blocks), left)
	f.layout.Vector(analysis.Release{}, nil, record, columns)
}

type discard struct{}

func (discard) Values() []float32 { return nil }
func (discard) Count(int, int)    {}

// A value is rare, for the steps and the whitening, if under this share of the records have it.
const rareShare = 0.15

// A scale standardises one term. Its fields are exported to be encoded.
type scale struct {
	Centre, Spread float64
	// A prediction holds a number between Low and High.
	Low, High float64
	// Support is the lesser of the shares of a category's value and its reference.
	Support float64
	// Leap, for a number that most records have at one value, is about how many spreads away the others lie.
	Leap float64
}

// survey reads the first release into the state.
func (s *fit) survey(counts []float64, noise float64) Survey {
	last := len(counts) - 2
	estimate, scaling := s.layout.Estimate(counts[:last], noise), inputs.Declared(s.schema)
	estimate.Rescale(scaling)
	summaries := estimate.Summaries()
	// The columns' totals and the last block count the same records. Weigh the two by their precision.
	direct := 1 / (1 + portable.Square(noise/max(estimate.Doubt, 1e-9)))
	s.Records = max(estimate.Records+float64(direct*(counts[last]-estimate.Records)), 1)
	s.Doubt, s.LeftOut, s.CountNoise = noise*math.Sqrt(direct), counts[last+1], noise
	s.Shift = finalShift(noise/math.Sqrt(float64(len(s.stages[SurveyStage].Blocks))), surveyShare)
	for i, t := range s.terms {
		rough := scaling.Inputs[t.input()]
		if !t.isCategory() {
			s.scales[i] = numberScale(rough, s.schema.Columns[t.column].Range, summaries.Columns[t.column].Bins, s.Records)
			continue
		}
		// A rare value is stretched less than its deviation asks, since its share is mostly noise.
		share, held := float64(rough.Centre), portable.Within(float64(rough.Centre), 0.05, 0.95)
		s.scales[i] = scale{Centre: share, Spread: math.Sqrt(held * (1 - held)), Support: min(share, float64(scaling.Inputs[t.first+t.reference].Centre))}
	}
	if scaling.Target == nil {
		shares := estimate.ClassShares()
		return Survey{Records: s.Records, Noise: noise, Mean: shares[1] / (shares[0] + shares[1])}
	}
	label := numberScale(*scaling.Target, s.schema.LabelRange, summaries.Label.Bins, s.Records)
	return Survey{s.Records, noise, label.Centre, label.Spread}
}

// finalShift is μ for the final rounds together, from the noise in a release of norm 1 with that share.
func finalShift(noise, share float64) float64 {
	return math.Sqrt(finalShare/share) / max(noise, 1e-6)
}

// numberScale widens a scale that leaves out the tails. The warm-up is slow to
// mend a spread that is far too small, since the bound cuts the records that would show it.
func numberScale(rough inputs.Scale, ends []float64, bins []study.Bin, records float64) scale {
	c := scale{Centre: float64(rough.Centre), Spread: float64(rough.Spread), Low: math.Inf(1), High: math.Inf(-1)}
	var total, squares, commonest float64
	for _, bin := range bins {
		if bin.Name == "" && bin.Count > 0 {
			total, commonest = total+bin.Count, max(commonest, bin.Count)
			squares += float64(bin.Count * portable.Square(float64((bin.Low+bin.High)/2)-c.Centre))
			c.Low, c.High = min(c.Low, bin.Low), max(c.High, bin.High)
		}
	}
	c.Spread = max(c.Spread, math.Sqrt(squares/max(total, 1)))
	// If only zeros stand out, as for a rare dose, any other values are likely to be of the range's size.
	// So are the records that noise hides, if they are the most.
	if width := ends[1] - ends[0]; c.Spread < 1e-6*width || total < records/2 && c.Spread < width/10 {
		c.Spread, c.Low, c.High = width/10, ends[0], ends[1]
	}
	const reach = 4
	far := float64(reach * c.Spread)
	c.Low, c.High = max(min(c.Low, c.Centre-far), ends[0]), min(max(c.High, c.Centre+far), ends[1])
	if others := total - commonest; others < rareShare*total {
		c.Leap = min(math.Sqrt(total/max(others, 1e-9)), max(c.High-c.Centre, c.Centre-c.Low)/c.Spread)
	}
	return c
}

// rareRecords gives, for each value that few records have, how their standardised inputs differ from the mean.
func (s *fit) rareRecords() (rare matrix) {
	for start := 0; start < len(s.terms); {
		t := s.terms[start]
		end := start + max(len(s.schema.Columns[t.column].Values)-1, 1)
		reference, left := make([]float64, s.Size), 1.0
		for i := start; i < end; i++ {
			reference[1+i], left = -s.scales[i].Centre/s.scales[i].Spread, left-s.scales[i].Centre
		}
		for i := start; i < end; i++ {
			x := slices.Clone(reference)
			if c := s.scales[i]; c.Leap > 0 {
				x[1+i], rare = c.Leap, append(rare, x)
			} else if t.isCategory() && c.Centre < rareShare {
				x[1+i], rare = (1-c.Centre)/c.Spread, append(rare, x)
			}
		}
		if t.isCategory() && left < rareShare {
			rare = append(rare, reference)
		}
		start = end
	}
	return rare
}
