package study

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/safetensors"
	"github.com/coinfold/coinfold/model"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// byAge has log-odds (age − 50)/10 + 2·(missing − 0.25), with age held under 80.
func byAge() *Result {
	return &Result{
		Version: Version, Task: Origin{Hash: "ab", Epsilon: new(2.0), Delta: 1e-5},
		Data:    dataset.Schema{Label: "outcome", Classes: []string{"no", "yes"}, Columns: []dataset.Column{{Name: "age", Range: []float64{0, 100}}}},
		Network: &model.Spec{Input: []int{2}, Loss: model.Logistic, Layers: []model.Layer{{Kind: model.Dense, Outputs: 1}}},
		Inputs:  []Scale{{"age", 0, 80, 50, 10}, {"age: missing", 0, 1, 0.25, 1}},
		Weights: []float32{1, 2, 0},
	}
}

func ages(labels []float32, values ...float32) *dataset.Set {
	var features []float32
	for _, value := range values {
		features = append(features, max(value, 0), -min(value, 0)) // −1 is a gap
	}
	return must(dataset.New(features, labels, 2))
}

func closeTo(got, want float64) bool { return math.Abs(got-want) < 1e-6 }

func TestPredictScalesAsTheFileSays(t *testing.T) {
	p := must(byAge().Predict(t.Context(), ages(make([]float32, 4), 40, 55, 100, -1)))
	for i, logOdds := range []float64{-1.5, 0, 2.5, 1.5} {
		if risk := 1 / (1 + math.Exp(-logOdds)); !closeTo(p.Probabilities(i)[1], risk) || !closeTo(p.Probabilities(i)[0], 1-risk) || (p.Class(i) == 1) != (logOdds > 0) {
			t.Errorf("record %d: %v, class %d", i, p.Probabilities(i), p.Class(i))
		}
	}
	if want := []Coefficient{{"age", "yes", 1, 0.1, 1}, {"age: missing", "yes", 2, 2, 1}}; !slices.Equal(byAge().Coefficients(), want) {
		t.Errorf("coefficients %v", byAge().Coefficients())
	}
}

// Of the nine pairs of a positive and a negative record, six are in order and one is tied.
func TestEvaluateClasses(t *testing.T) {
	m := must(byAge().Evaluate(t.Context(), ages([]float32{0, 1, 0, 0, 1, 1}, 20, 30, 40, 60, 60, 70)))
	if !closeTo(*m.AUC, 6.5/9) || !closeTo(*m.Accuracy, 4.0/6) || *m.MajorityAccuracy != 0.5 || !reflect.DeepEqual(m.Confusion, [][]float64{{2, 1}, {1, 2}}) {
		t.Errorf("AUC %v, accuracy %v, confusion %v", *m.AUC, *m.Accuracy, m.Confusion)
	}
	curve, area, risk := m.Curves[0], 0.0, 0.0
	for i, point := range curve.ROC[1:] {
		area += (point.X - curve.ROC[i].X) * (point.Y + curve.ROC[i].Y) / 2
	}
	for _, point := range curve.Calibration {
		risk += point.X * point.Records / 6
	}
	if !closeTo(area, *m.AUC) || !closeTo(risk, *m.MeanRisk) || curve.Calibration[3].Y != 0.5 {
		t.Errorf("curve %+v", curve)
	}
	if one := must(byAge().Evaluate(t.Context(), ages([]float32{0, 0}, 20, 30))); one.AUC != nil || *one.MajorityAccuracy != 1 {
		t.Errorf("one class gives %+v", one)
	}
}

func TestEvaluateARegressionInTheLabelsUnits(t *testing.T) {
	r := byAge()
	r.Data.Classes, r.Data.LabelRange, r.Network.Loss, r.Target = nil, []float64{0, 110}, model.SquaredError, &Scale{"outcome", 0, 110, 100, 20}
	m := must(r.Evaluate(t.Context(), ages([]float32{73, 106}, 40, 80))) // it predicts 70, and 150 held to 110
	if !closeTo(*m.MAE, 3.5) || !closeTo(*m.RMSE, math.Sqrt(12.5)) || !closeTo(*m.BaselineRMSE, 16.5) || !closeTo(*m.R2, 1-12.5/16.5/16.5) || m.AUC != nil {
		t.Errorf("MAE %v, RMSE %v, baseline %v", *m.MAE, *m.RMSE, *m.BaselineRMSE)
	}
}

func TestAModelFileRoundTripsAndStaysPlainWeights(t *testing.T) {
	file, network := must(byAge().Encode()), must(model.New(*byAge().Network))
	if again := must(Decode(file)); !reflect.DeepEqual(again, byAge()) || !slices.Equal(must(network.Decode(file)), again.Weights) {
		t.Errorf("read back %+v", again)
	}
	if _, err := Decode(must(network.Encode(byAge().Weights))); !errors.Is(err, ErrUndescribed) {
		t.Errorf("bare weights give %v", err)
	}
}

func TestADamagedDescriptionIsRefused(t *testing.T) {
	for _, c := range [][3]string{
		{`"version":1`, `"version":3`, "upgrade"}, {`"spread":10`, `"spread":0`, "no spread"}, {`"input":[2]`, `"input":[3]`, "takes 3 inputs"},
		{`"yes"`, `"yes","maybe"`, "the data has 3"}, {`"inputs"`, `"other"`, "scales"}, {`{"version`, `{{"version`, "damaged"},
	} {
		file := must(safetensors.Decode(must(byAge().Encode())))
		file.Metadata[descriptionKey] = strings.Replace(file.Metadata[descriptionKey], c[0], c[1], 1)
		if _, err := Decode(must(safetensors.Encode(file))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want an error with %q", c[1], err, c[2])
		}
	}
}

func FuzzDescription(f *testing.F) {
	file := must(safetensors.Decode(must(byAge().Encode())))
	f.Add(file.Metadata[descriptionKey])
	f.Fuzz(func(t *testing.T, description string) {
		data, err := safetensors.Encode(safetensors.File{Tensors: file.Tensors, Metadata: map[string]string{descriptionKey: description}})
		if err != nil {
			return
		}
		r, err := Decode(data)
		if err != nil {
			return
		}
		r.Coefficients()
		_, _ = r.Evaluate(t.Context(), ages([]float32{0, 1}, 40, -1))
		if once := must(r.Encode()); !bytes.Equal(once, must(must(Decode(once)).Encode())) {
			t.Error("an accepted file does not round-trip")
		}
	})
}
