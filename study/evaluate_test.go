package study

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
)

// The values are R's, from glm and from prop.test without its correction.
func TestEvaluateAgreesWithR(t *testing.T) {
	var labels, values []float32
	for i := range 200 {
		age := 20 + i*37%61
		labels, values = append(labels, 0), append(values, float32(age))
		if i*53%100 < age-15 {
			labels[i] = 1
		}
	}
	m := must(byAge().Evaluate(t.Context(), ages(labels, values...)))
	if !closeTo(*m.Brier, 0.225439503) || !closeTo(*m.CalibrationSlope, 0.470784149) || len(m.Thresholds) != 5 || m.Thresholds[1].Risk != 0.2 {
		t.Fatalf("Brier score %v, slope %v, thresholds %v", *m.Brier, *m.CalibrationSlope, m.Thresholds)
	}
	row := m.Thresholds[1]
	for got, want := range map[*Estimate]Estimate{
		row.Sensitivity: {0.828571429, 0.723833520, 0.899122754}, row.Specificity: {0.469230769, 0.385562152, 0.554665637},
		row.PositivePredictive: {0.456692913, 0.372603608, 0.543325181}, row.NegativePredictive: {0.835616438, 0.734289564, 0.903387033},
	} {
		if !closeTo(got.Value, want.Value) || !closeTo(got.Low, want.Low) || !closeTo(got.High, want.High) {
			t.Errorf("got %v; want %v", *got, want)
		}
	}
}

func TestEvaluateGivesNoSlopeWhereNoneFits(t *testing.T) {
	for name, values := range map[string][]float32{"separated": {20, 30, 60, 70}, "one risk": {40, 40, 40, 40}} {
		if m := must(byAge().Evaluate(t.Context(), ages([]float32{0, 0, 1, 1}, values...))); m.CalibrationSlope != nil {
			t.Errorf("%s: the slope is %v", name, *m.CalibrationSlope)
		}
	}
}

func TestEvaluateGivesARegressionsMeans(t *testing.T) {
	r := byAge()
	r.Data.Classes, r.Data.LabelRange, r.Network.Loss, r.Target = nil, []float64{0, 110}, model.SquaredError, &Scale{"outcome", 0, 110, 100, 20}
	if m := must(r.Evaluate(t.Context(), ages([]float32{73, 106}, 40, 80))); !closeTo(*m.MeanPrediction, 90) || !closeTo(*m.ObservedMean, 89.5) {
		t.Errorf("it predicts %v for %v", *m.MeanPrediction, *m.ObservedMean)
	}
}

func TestEvaluateCountsOnlyTheCohort(t *testing.T) {
	r, path := byAge(), filepath.Join(t.TempDir(), "ages.csv")
	r.Data.Where = []dataset.Condition{{Column: "age", Is: ">=", Values: []string{"50"}}}
	if err := os.WriteFile(path, []byte("age,outcome\n20,yes\n30,yes\n60,no\n70,yes\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if m := must(r.Evaluate(t.Context(), must(dataset.Load(path, r.Data)))); m.Records != 2 || *m.AUC != 1 || *m.ObservedRate != 0.5 {
		t.Errorf("%v records, AUC %v, rate %v", m.Records, *m.AUC, *m.ObservedRate)
	}
}
