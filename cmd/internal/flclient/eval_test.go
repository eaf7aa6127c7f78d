package flclient

import (
	"strings"
	"testing"

	"github.com/coinfold/coinfold/study"
)

func TestEvalCalibratesEveryClassAndCautions(t *testing.T) {
	classes := []string{"home", "ward", "intensive care"}
	m := &study.Metrics{Accuracy: new(0.9), MajorityAccuracy: new(0.9), AUC: new(0.49)}
	for _, class := range classes {
		m.Curves = append(m.Curves, study.Curve{Class: class})
	}
	text := describeMetrics(m, classes)
	if strings.Count(text, "Calibration of the risk of") != len(classes) || !strings.Contains(text, "better than chance") {
		t.Errorf("three classes at chance:\n%s", text)
	}
	m.Curves = make([]study.Curve, maxPrintedCurves+1)
	if text := describeMetrics(m, classes); strings.Contains(text, "Calibration of") || !strings.Contains(text, "--json") {
		t.Errorf("many classes:\n%s", text)
	}
}
