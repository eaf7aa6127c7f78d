package party

import (
	"strings"
	"testing"

	"github.com/coinfold/coinfold/study"
)

func TestAScoreIsShownBesideItsBaseline(t *testing.T) {
	for name, c := range map[string]struct {
		holdout study.Metrics
		want    []string
	}{
		"a model at chance": {
			study.Metrics{Accuracy: new(0.951), MajorityAccuracy: new(0.951), AUC: new(0.51), MeanRisk: new(0.05), ObservedRate: new(0.049),
				Intervals: map[string][2]float64{"auc": {0.45, 0.57}, "accuracy": {0.94, 0.96}}},
			[]string{"95.1% (95% interval 94.0% to 96.0%); the commonest class is 95.1%", "5.0%; the observed rate is 4.9%", "better than chance"},
		},
		"a regression in small units": {
			study.Metrics{MAE: new(0.00021), RMSE: new(0.00032), BaselineRMSE: new(0.00094), R2: new(0.88)},
			[]string{"held-out mae|0.00021|", "0.00032; guessing the mean gives 0.00094"},
		},
		"too few records": {study.Metrics{}, []string{"caution|Too few records"}},
	} {
		text := strings.Join(Outputs{Holdout: &c.holdout}.rows(), "|")
		for _, want := range c.want {
			if !strings.Contains(text, want) {
				t.Errorf("%s: %q lacks %q", name, text, want)
			}
		}
	}
}

func TestANearPerfectFigureIsDoubtedInTextAndInJSON(t *testing.T) {
	o := NewOutputs(&study.Result{Holdout: &study.Metrics{Records: 500, AUC: new(0.99)}}, "model", "hash")
	if len(o.Cautions) != 1 || strings.Count(o.Text(), "too good to be true") != 1 {
		t.Errorf("got %q and\n%s", o.Cautions, o.Text())
	}
}
