package aggregator_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

const tableRecords = 1000

// prepareStudy returns a study of one column, which is uniform on [40, 60] and
// decides the label, and a source for each of its two clients.
func prepareStudy(t *testing.T, rounds int) (*running, []training.Source) {
	return prepareStudyOf(t, 2, rounds, training.Recipe{})
}

// prepareStudyOf takes the protections of a recipe.
func prepareStudyOf(t *testing.T, aggregators, rounds int, protections training.Recipe) (*running, []training.Source) {
	r := prepare(t, aggregators, 2, 1)
	task, err := training.Recipe{
		Data:    dataset.Schema{Label: "y", Classes: []string{"no", "yes"}, Columns: []dataset.Column{{Name: "x", Range: []float64{0, 100}}}},
		Records: []int{tableRecords, tableRecords}, Epsilon: 4, Holdout: 0.25, StatisticsOnly: rounds == 0,
		Aggregators: aggregators, BoundUpdates: protections.BoundUpdates, Trust: protections.Trust,
	}.Task()
	testbed.Must(t, err)
	task.Aggregators, task.Training.Rounds = r.Task.Aggregators, rounds
	for i := range task.Clients {
		task.Clients[i].Key = r.Task.Clients[i].Key
	}
	testbed.Must(t, task.Calibrate())
	plan, err := task.Plan()
	testbed.Must(t, err)
	r.Task = task
	var sources []training.Source
	for client := range task.Clients {
		random := seeded.Stream(uint64(client), "table")
		var inputs, labels []float32
		for range tableRecords {
			x := 40 + 20*random.Float64()
			inputs, labels = append(inputs, float32(x), 0), append(labels, float32(math.Floor(x/50)))
		}
		set, err := dataset.New(inputs, labels, task.Data.Width())
		testbed.Must(t, err)
		source, err := plan.NewSource(set, model.Tuned)
		testbed.Must(t, err)
		sources = append(sources, source)
	}
	return r, sources
}

// wantOneFile returns what the model file says, which must be the same at every party.
func (r *running) wantOneFile(result aggregator.Result) *study.Result {
	r.t.Helper()
	file, err := os.ReadFile(result.ModelPath)
	testbed.Must(r.t, err)
	for _, process := range r.clients {
		own, err := os.ReadFile(process.Result().ModelPath)
		if err != nil || !bytes.Equal(own, file) || *process.Result().Epsilon != *result.Epsilon {
			r.t.Errorf("a client has another file, or ε = %v and not %v: %v", process.Result().Spent, result.Spent, err)
		}
	}
	read, err := study.Decode(file)
	testbed.Must(r.t, err)
	return read
}

// The limits below are over ten deviations of the noise and of the split.
func TestAStudyGivesEveryPartyTheSameStatisticsModelAndEvaluation(t *testing.T) {
	r, sources := prepareStudy(t, 12)
	r.startAggregators()
	r.startClients(sources...)
	result := r.finish()
	read := r.wantOneFile(result)
	if mean := *read.Statistics.Columns[0].Mean; math.Abs(mean-50) > 8 || math.Abs(read.Statistics.Records+read.Holdout.Records-2*tableRecords) > 400 {
		t.Errorf("a mean of %v, from %v records and %v held out", mean, read.Statistics.Records, read.Holdout.Records)
	}
	if *read.Holdout.AUC < 0.8 || result.Rounds != 12 || len(r.rounds[0]) != 12 || *result.Epsilon > 4 || *result.Epsilon < 3.9 {
		t.Errorf("AUC %v after %d rounds at ε = %v", *read.Holdout.AUC, result.Rounds, result.Spent)
	}
	if live := r.monitors[0].Study(); *live.Holdout.AUC != *read.Holdout.AUC {
		t.Error("the monitor shows another evaluation")
	}
}

func TestEveryStepLeavesOutAnUploadOverItsBound(t *testing.T) {
	for aggregators, trust := range map[int]training.Trust{2: "", 3: training.HonestMajority} {
		t.Run(fmt.Sprint(aggregators), func(t *testing.T) {
			r, sources := prepareStudyOf(t, aggregators, 2, training.Recipe{BoundUpdates: true, Trust: trust})
			r.Task.Protocol.MinClients = 1
			r.forge(1, 1)
			r.startAggregators()
			r.startClients(sources...)
			read := r.finish().Study
			if math.Abs(read.Statistics.Records+read.Holdout.Records-tableRecords) > 400 || r.Log.Count("statistics finished", "clients=1") != aggregators ||
				r.Log.Count("finished", "clients=2") > 0 || r.Log.Count("rejected an upload") < aggregators {
				t.Errorf("%v records and %v held out", read.Statistics.Records, read.Holdout.Records)
			}
		})
	}
}

func TestATaskMayHaveNoTraining(t *testing.T) {
	r, sources := prepareStudy(t, 0)
	r.startAggregators()
	r.startClients(sources...)
	result := r.finish()
	if read := r.wantOneFile(result); result.Rounds != 0 || read.Holdout != nil || math.Abs(read.Statistics.Records-2*tableRecords) > 200 || *result.Epsilon < 3.9 {
		t.Errorf("%v records at ε = %v", read.Statistics.Records, result.Spent)
	}
}

func TestAnInterruptedSecondFinishGivesNothingUp(t *testing.T) {
	r, sources := prepareStudy(t, 2000)
	r.startAggregators()
	r.startClients(sources...)
	r.awaitStatus("training", func(s aggregator.Status) bool { return s.Rounds > 0 })
	r.stopAll()
	request, waiting := filepath.Join(r.AggregatorDir(0), "finish.request"), filepath.Join(r.AggregatorDir(0), "finish.waiting")
	for call := 1; call <= 2; call++ {
		asked := r.askToFinish(0)
		testbed.Eventually(t, "the request", func() bool { return r.Log.Count("asked to finish") == call })
		asked.Stop()
		// The first is kept, and here stands for one that was answered.
		if err := os.Rename(request, waiting); (err == nil) != (call == 1) {
			t.Errorf("after call %d: %v", call, err)
		}
	}
}

func TestFinishStillEvaluates(t *testing.T) {
	r, sources := prepareStudy(t, 2000)
	r.startAggregators()
	r.startClients(sources...)
	r.awaitStatus("training", func(s aggregator.Status) bool { return s.Rounds > 0 })
	asked := r.askToFinish(0).Result()
	if result := r.finish(); r.wantOneFile(result).Holdout == nil || result.Rounds == 2000 || result.Rounds != result.ReleasesCharged || asked.ModelSHA256 != result.ModelSHA256 {
		t.Errorf("%d rounds from %d releases", result.Rounds, result.ReleasesCharged)
	}
}
