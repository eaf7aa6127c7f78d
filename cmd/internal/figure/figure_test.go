package figure

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/study"
)

func TestNumbers(t *testing.T) {
	for value, want := range map[float64]string{0: "0", 100: "100", 0.5: "0.5", -1234567.8: "−1,234,568", 0.012345: "0.0123", 99.96: "100", 2e-7: "2e−07"} {
		if got := Number(value); got != want {
			t.Errorf("%v: got %s, want %s", value, got, want)
		}
	}
	if got := Fixed(-0.001, 2); got != "0.00" {
		t.Errorf("got %s", got)
	}
	if got := distinct([]float64{7.351, 7.352}); !slices.Equal(got, []string{"7.351", "7.352"}) {
		t.Errorf("got %v", got)
	}
}

func TestWilsonsInterval(t *testing.T) {
	if low, high := wilson(0.5, 10); math.Abs(low-0.2366) > 1e-4 || math.Abs(high-0.7634) > 1e-4 {
		t.Errorf("5 of 10 gave %v to %v", low, high)
	}
}

func TestANoisyGroupKeepsItsOwnWhisker(t *testing.T) {
	if low, high := whisker(study.Point{Y: 0.5, Records: 1000, Low: 0.2, High: 0.7}); low != 0.2 || high != 0.7 {
		t.Errorf("got %v to %v", low, high)
	}
}

func TestAPerfectCurveTouchesTheTopLeftCorner(t *testing.T) {
	if line := roc(study.Curve{ROC: []study.Point{{}, {Y: 1}, {X: 1, Y: 1}}}).Line; line != "M56 230L56 10L300 10" {
		t.Errorf("got %s", line)
	}
}

func TestAHistogramSpansItsFilledBins(t *testing.T) {
	bins := []study.Bin{{High: 10}, {Low: 10, High: 20, Count: 5}, {Low: 20, High: 30, Count: 10}, {Low: 30, High: 40}}
	ticks := Histogram("", bins).XTicks
	if ticks[0] != (Tick{left, "10"}) || ticks[len(ticks)-1] != (Tick{right, "30"}) {
		t.Errorf("got %v", ticks)
	}
	if Histogram("", bins[:1]) != nil {
		t.Error("empty bins were drawn")
	}
}

func TestAModelThatOnlyLooksGoodIsCalledOut(t *testing.T) {
	m := &study.Metrics{Accuracy: new(0.95), MajorityAccuracy: new(0.95), AUC: new(0.5), MeanRisk: new(0.01), ObservedRate: new(0.05)}
	text := strings.Join(Cautions(m), " ")
	for _, want := range []string{"better than chance", "commonest class", "far from the observed"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q lacks %q", text, want)
		}
	}
	m.Accuracy, m.AUC, m.MeanRisk = new(0.97), new(0.9), new(0.055)
	if got := Cautions(m); got != nil {
		t.Errorf("a good model gave %q", got)
	}
}

func TestAnEstimateHasTheDigitsThatItsIntervalNeeds(t *testing.T) {
	e := func(value, low, high float64) study.Estimate {
		return study.Estimate{Value: value, Low: low, High: high}
	}
	for want, got := range map[string]Cell{
		"7.402 (7.399 to 7.405)":  Amount(e(7.402, 7.399, 7.405)),
		"3,377 (3,101 to 3,653)":  Amount(e(3377.4, 3101.2, 3653.1)),
		"3.4 (1.0 to 9.0)":        Amount(e(3.4, 1, 9)),
		"2e−10 (1e−10 to 3e−10)":  Amount(e(2e-10, 1e-10, 3e-10)),
		"23 (0.0513 to 260)":      Ratio(e(math.Log(23), math.Log(0.0513), math.Log(260))),
		"0.03% (0.0% to 0.2%)":    Seen(e(0.0003, 0, 0.002)),
		"none seen (under 0.13%)": Seen(e(0, 0, 0.00121)),
		"none seen":               Seen(e(0, 0, 0)),
	} {
		if got.String() != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestARatiosAxisIsLogarithmic(t *testing.T) {
	at := map[string]float64{}
	axis := NewAxis([]float64{math.Log(0.5), math.Log(2)}, true)
	for _, tick := range axis.ticks {
		at[tick.Label] = tick.At
	}
	if at["1"] != 110 || at["0.5"] == 0 || math.Abs(at["2"]+at["0.5"]-220) > 0.11 {
		t.Errorf("ticks are at %v", at)
	}
	if beyond := axis.Interval(study.Estimate{Value: 3, Low: 0, High: 6}, false).Strip; beyond.Dot != "" || beyond.Whisker != "M110 8H204M199 4l5 4l-5 4" {
		t.Errorf("an effect beyond the axis is %+v", beyond)
	}
}

func TestNamesAreHarmlessInATerminalAndASpreadsheet(t *testing.T) {
	const name = "=1+1\n\x1b[2J\u202e"
	table := Table{Title: Quote("א"), Header: Cells(Label, "name"), Fields: []string{"name", "estimate", "low"}}
	table.Add(Cells(Label, name)...)
	table.Record(name, -1.0/3)
	if got, want := table.Text(), "“א”\n  name\n  "+`=1+1\n\x1b[2J\u202e`+"\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got, want := string(table.CSV()), "name,estimate,low\n\"'"+name+"\",-0.3333333333333333,\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCautionsOfARegressionAndOfSurvival(t *testing.T) {
	for want, m := range map[string]study.Metrics{
		"mean prediction is far":  {RMSE: new(900.0), MeanPrediction: new(700.0), ObservedMean: new(1000.0)},
		"with the average":        {RMSE: new(1.0), R2: new(0.1), Intervals: map[string][2]float64{"r2": {-0.1, 0.3}}},
		"does better than chance": {Concordance: new(0.52), Intervals: map[string][2]float64{"concordance": {0.48, 0.56}}},
	} {
		if got := Cautions(&m); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := Cautions(&study.Metrics{RMSE: new(1.0), MeanPrediction: new(0.01), ObservedMean: new(-0.01)}); got != nil {
		t.Errorf("a centred outcome gave %q", got)
	}
}

func TestANearPerfectFigureIsDoubtedUnlessNoiseExplainsIt(t *testing.T) {
	from := func(key string, low float64) map[string][2]float64 { return map[string][2]float64{key: {low, 1}} }
	for _, test := range []struct {
		study.Metrics
		want string
	}{
		{study.Metrics{Private: true, AUC: new(0.99), Intervals: from("auc", 0.96)}, "The AUC"},
		{study.Metrics{Private: true, AUC: new(1.0), Intervals: from("auc", 0.8)}, ""},
		{study.Metrics{Private: true, AUC: new(0.93), Intervals: from("auc", 0.92)}, ""},
		{study.Metrics{Private: true, Concordance: new(0.966), Intervals: from("concordance", 0.946)}, "The concordance"},
		{study.Metrics{Private: true, RMSE: new(1.0), R2: new(0.99), Intervals: from("r2", 0.97)}, "R²"},
		{study.Metrics{Private: true, RMSE: new(1.0), R2: new(1.0), Intervals: from("r2", 0.6)}, ""},
		{study.Metrics{Private: true, Accuracy: new(1.0), MajorityAccuracy: new(0.37), Intervals: from("accuracy", 0.96)}, "The accuracy"},
		{study.Metrics{Records: 5000, Accuracy: new(0.995), MajorityAccuracy: new(0.99)}, ""},
		{study.Metrics{Records: 5000, Accuracy: new(0.96), MajorityAccuracy: new(0.11), AUC: new(0.998), Curves: make([]study.Curve, 10)}, ""},
		{study.Metrics{Records: 5000, AUC: new(1.0)}, "The AUC"},
		{study.Metrics{Records: 12, AUC: new(1.0)}, ""},
	} {
		if got, _, found := strings.Cut(strings.Join(Cautions(&test.Metrics), " "), " is near perfect"); found != (test.want != "") || found && got != test.want {
			t.Errorf("%+v: got %q, want %q", test.Metrics, got, test.want)
		}
	}
}
