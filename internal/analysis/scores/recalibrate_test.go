package scores

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/analysis/analysistest"
)

// mending is how the mended models of some trials did on new records.
type mending struct {
	before          float64 // the mean prediction over the label's mean
	ratio, near     float64 // its mean afterwards, and the share of trials within 10%
	gain, leastGain float64 // in R²
}

func (p population) mend(tb testing.TB, share float64, trials int) (m mending) {
	tb.Helper()
	random, r := rand.New(rand.NewPCG(9, 10)), NewRecalibration(p.task())
	fresh := p.sample(random, 40000)
	before, mended := p.exact(fresh), p.sample(random, len(fresh))
	m.before, m.leastGain = before["mean_prediction"]/before["observed_mean"], math.Inf(1)
	for range trials {
		_, state := run(tb, r, p.sample(random, p.records), analysistest.Shift*math.Sqrt(share), random)
		intercept, slope, _ := r.Line(state)
		for i, old := range fresh {
			mended[i].outputs[0], mended[i].label = float32(max(intercept+slope*float64(old.outputs[0]), p.data.LabelRange[0])), old.label
		}
		after := p.exact(mended)
		ratio, gain := after["mean_prediction"]/after["observed_mean"], after["r2"]-before["r2"]
		m.ratio, m.near = m.ratio+ratio/float64(trials), m.near+float64(one(math.Abs(ratio-1) < 0.1))/float64(trials)
		m.gain, m.leastGain = m.gain+gain/float64(trials), min(m.leastGain, gain)
	}
	return m
}

var (
	predictedLow = []population{numbers("cost", 4000, 0, 0, 120000, cost), numbers("visits", 4000, 0, 0, 80, visits)}
	calibrated   = []population{
		numbers("pressure", 4000, 0, 50, 220, pressure), numbers("few", 700, 0, 50, 220, pressure), numbers("very-few", 150, 0, 50, 220, pressure),
		numbers("wide-range", 4000, 0, -5000, 5000, pressure),
	}
)

func TestRecalibrationMendsASkewedLabelsMean(t *testing.T) {
	for _, p := range predictedLow {
		if m := p.mend(t, 0.25, 20); m.before > 0.8 || m.near < 0.9 || m.leastGain < 0 {
			t.Errorf("%s: %+v", p.name, m)
		}
	}
}

func TestRecalibrationDoesNoHarm(t *testing.T) {
	for _, p := range calibrated {
		if m := p.mend(t, 0.25, 10); math.Abs(m.ratio-1) > 0.005 || m.gain < -0.01 {
			t.Errorf("%s: %+v", p.name, m)
		}
	}
}

func BenchmarkRecalibration(b *testing.B) {
	more := []population{
		numbers("cost-1000", 1000, 0, 0, 120000, cost),
		numbers("cost-calibrated", 4000, 0, 0, 120000, func(x, e float64) (float64, float64) { return math.Exp(7.5 + 0.6*x), math.Exp(7 + 0.6*x + e) }),
	}
	for _, p := range slices.Concat(predictedLow, calibrated, more) {
		b.Run(p.name, func(b *testing.B) {
			m := p.mend(b, 0.25, 200)
			for unit, value := range map[string]float64{"ratio-before": m.before, "ratio": m.ratio, "within-10%": m.near, "R²-gain": m.gain, "least-R²-gain": m.leastGain} {
				b.ReportMetric(value, unit)
			}
		})
	}
}
