package newton

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

// Forecast says about how wide the intervals will be, from the declared records and the noise of the fitter's stages.
func (f *Fitter) Forecast(records float64, noise []float64) (lines, warnings []string) {
	records = max(records, 1)
	shift := finalShift(noise[finalStage], finalShare/finalRounds)
	// width is over that of the same fit to the pooled records, at that mean of the outcome.
	width := func(mean float64) float64 {
		s := f.blank()
		s.Records, s.Shift = records, shift
		if f.family == study.Logistic {
			mean *= 1 - mean
		}
		s.begin(Start{Information: mean * records, Dispersion: 1, Exposure: mean, Extra: f.capacity - f.Width()})
		score, curvature, _ := s.gains(true).noise(1 / shift)
		// A blurred curvature adds to the width through its inverse.
		return math.Sqrt((1 + portable.Square(score)) * (1 + portable.Square(s.blur(curvature))))
	}
	line := fmt.Sprintf("the intervals of %d coefficients will be about %%.1f times as wide as those from the pooled records", f.Width())
	switch f.family {
	case study.Linear:
		line = fmt.Sprintf(line+", and more if the outcome is skewed", width(1))
	case study.Poisson:
		line = fmt.Sprintf(line+" if the mean count is 3, and %.1f times if it is 0.1", width(3), width(0.1))
	default:
		line = fmt.Sprintf(line+" if 30%% have the event, and %.1f times if 5%% have", width(0.3), width(0.05))
	}
	// Intervals keep their width while the records grow as the coefficients to the power 1.5.
	d := float64(f.capacity)
	if needed := 8 * d * math.Sqrt(d) / shift; records < needed {
		warnings = []string{fmt.Sprintf("%d coefficients are too many for %.0f records at this epsilon, and need about %.0f: their intervals will be wide, and may cover too seldom; "+
			"remove columns, merge a category's values, add records, or raise epsilon", f.Width(), records, 100*math.Ceil(needed/100))}
	}
	return []string{line}, warnings
}
