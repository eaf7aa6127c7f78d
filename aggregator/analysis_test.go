package aggregator_test

import (
	"math"
	"testing"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// headcount counts the records.
type headcount struct{ analysis.Single }

func (headcount) Vector(_ analysis.Release, _ []byte, _ analysis.Record, out analysis.Sink) {
	out.Values()[0] = 1e9
}

func (h headcount) Result(state []byte, _ []float64, result *study.Result) error {
	for _, count := range h.Released(state) {
		result.Tables = append(result.Tables, study.Table{Rows: []study.Row{{Estimates: []study.Estimate{{Value: count}}}}})
	}
	return nil
}

func init() {
	if err := analysis.Register("headcount", func(task analysis.Task) (analysis.Analysis, error) {
		return headcount{analysis.Single{Stage: analysis.Stage{Name: "headcount"}, Precision: task.Precision}}, nil
	}); err != nil {
		panic(err)
	}
}

func TestAFurtherAnalysisIsClippedProvedAndCharged(t *testing.T) {
	r, sources := prepareStudyOf(t, 3, 0, training.Recipe{BoundUpdates: true, Trust: training.HonestMajority})
	r.Task.Statistics, r.Task.Analyses, r.Task.Protocol.MinClients = training.Statistics{}, []training.Analysis{{Kind: "headcount"}}, 1
	testbed.Must(t, r.Task.Calibrate())
	r.forge(1, 1)
	r.startAggregators()
	r.startClients(sources...)
	result := r.finish()
	// The noise's deviation is under 2.
	if count := result.Study.Tables[0].Rows[0].Estimates[0].Value; math.Abs(count-tableRecords) > 20 || r.Log.Count("rejected an upload") != 3 || *result.Epsilon < 3.99 {
		t.Errorf("%v records at ε = %v", count, result.Spent)
	}
	if honest, cheat := r.clients[0].Result(), r.clients[1].Result(); *honest.Epsilon != *result.Epsilon || *cheat.Epsilon != 0 {
		t.Errorf("the clients have spent ε = %v and %v", honest.Spent, cheat.Spent)
	}
}
