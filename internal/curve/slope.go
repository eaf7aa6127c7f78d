package curve

import (
	"math"

	"github.com/coinfold/coinfold/internal/portable"
)

// LogOdds is finite even for a risk of 0 or 1.
func LogOdds(risk float64) float64 {
	const least = 1e-15
	return portable.Log(max(risk, least) / max(1-risk, least))
}

// Level is the records that have about one log-odds. Doubt is the variance of what is known of their mean log-odds.
type Level struct{ LogOdds, Doubt, Negatives, Positives float64 }

// Slope is that of a logistic regression of the outcome on the log-odds, where each
// count has noise of that deviation. A level is weighted by the part of its variance
// that is not noise, so without noise this is the maximum-likelihood fit.
// It is not ok if the fit does not settle, as when the outcomes are separated.
func Slope(levels []Level, noise float64) (slope, variance float64, ok bool) {
	const steps, longest, settled = 100, 2, 1e-7
	var negatives, positives, centre float64
	for _, l := range levels {
		negatives, positives = negatives+l.Negatives, positives+l.Positives
		centre += float64(l.LogOdds * (l.Negatives + l.Positives))
	}
	if negatives <= 0 || positives <= 0 {
		return 0, 0, false
	}
	centre /= negatives + positives
	intercept := portable.Log(positives / negatives)
	for range steps {
		var score, information, spread moments
		for _, l := range levels {
			x := l.LogOdds - centre
			rate := portable.Expit(intercept + float64(slope*x))
			// The noise in size is independent of that in the residual, so the weights bring no bias.
			squares := portable.Square(rate) + portable.Square(1-rate)
			residual, size := float64(l.Positives*(1-rate))-float64(l.Negatives*rate), l.Negatives+l.Positives
			weight, blur := 1.0, float64(noise*noise*squares)
			if noise > 0 {
				size = (float64(l.Positives*rate) + float64(l.Negatives*(1-rate))) / squares
				sure := float64(max(size-float64(2*noise), 0) * rate * (1 - rate))
				weight = sure / (sure + blur)
			}
			chance := float64(size * rate * (1 - rate))
			score.add(weight*residual, x)
			information.add(weight*chance, x)
			spread.add(weight*weight*(chance+blur+float64(portable.Square(chance*slope)*l.Doubt)), x)
		}
		mean := information[1] / information[0]
		precision := information.about(mean)
		if !(precision > 1e-9*information[2]) {
			break
		}
		turn := (score[1] - float64(mean*score[0])) / precision
		lift := score[0]/information[0] - float64(mean*turn)
		length := math.Abs(lift) + float64(math.Abs(turn)*math.Sqrt(information[2]/information[0]))
		if length < settled {
			return slope + turn, spread.about(mean) / portable.Square(precision), true
		}
		cut := max(length/longest, 1)
		intercept, slope = intercept+lift/cut, slope+turn/cut
	}
	return 0, 0, false
}

// moments are weighted sums of 1, x and x².
type moments [3]float64

func (m *moments) add(weight, x float64) {
	m[0], m[1], m[2] = m[0]+float64(weight), m[1]+float64(weight*x), m[2]+float64(weight*x*x)
}

// about is the weighted sum of (x − centre)².
func (m *moments) about(centre float64) float64 {
	return m[2] - float64(2*centre*m[1]) + float64(centre*centre*m[0])
}
