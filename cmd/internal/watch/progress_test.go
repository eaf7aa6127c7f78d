package watch

import (
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

func TestThePageSaysHowLongWhoIsMissingAndWhy(t *testing.T) {
	status := running()
	status.Step, status.TimeLeft, status.Deadline = "training", 14*time.Minute, time.Now().Add(3*time.Hour)
	status.LeftOut, status.LeftOutCount = []aggregator.Absence{{Name: "ward", Reason: "it was not connected"}}, 3
	status.Links = []aggregator.Link{{Name: "south", Error: "no answer; open the port " + markup}, {Name: "clinic", Transport: "tcp"}}
	status.Rejected = []aggregator.Rejection{{Name: "clinic", Uploads: 4}}
	watcher := start(t, status, nil)
	defer watcher.Close()
	body := get(t, watcher, "/", http.StatusOK, "training (now)", "about <b>14 minutes</b>", " h ", "ward</bdi></strong>: it was not connected.", "And 2 more", "clinic</bdi>: 4 refused",
		"not connected. Last error: <bdi>no answer; open the port &lt;img", "clinic</bdi></strong>: connected over TCP", "</html>")
	if strings.Contains(body, "statistics") {
		t.Error("the page lists a step that the task lacks")
	}
	get(t, watcher, "/metrics", http.StatusOK, `coinfold_step{step="training"} 1`, "coinfold_time_left_seconds 840\n", "coinfold_deadline_seconds 10",
		"coinfold_clients_left_out 3\n", `coinfold_rejected_uploads_total{client="clinic"} 4`, `coinfold_left_out{client="ward",reason="it was not connected"} 1`,
		`coinfold_link_up{party="south",transport=""} 0`, `coinfold_link_up{party="clinic",transport="tcp"} 1`)
}

func TestTheCountdown(t *testing.T) {
	for left, want := range map[time.Duration]string{-time.Second: "0 s", 59 * time.Second: "59 s", 245 * time.Second: "4 min 05 s", 125 * time.Minute: "2 h 05 min"} {
		if got := countdown(left); got != want {
			t.Errorf("%v: got %s, want %s", left, got, want)
		}
	}
}

func TestATableIsScoredWithItsNormalisation(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	schema := dataset.Schema{Label: "outcome", Classes: []string{"well", "ill"}, Columns: []dataset.Column{{Name: "age", Range: []float64{0, 100}}}}
	task, err := training.Recipe{Data: schema, Records: []int{100}, Epsilon: 2, Holdout: 0.2}.Task()
	must(err)
	plan, err := task.Plan()
	must(err)
	result, err := plan.Result(make([]byte, plan.FinalLength()))
	must(err)
	result.Inputs = []study.Scale{{High: 100, Centre: 70, Spread: 10}, {High: 1, Spread: 1}}
	result.Holdout = &study.Metrics{Private: true, AUC: new(0.8), Intervals: map[string][2]float64{"auc": {0.7, 0.9}}}
	// The model says "ill" above 70. Of the six pairs of an ill and a well record, five are in order.
	set, err := dataset.New([]float32{55, 0, 60, 0, 65, 0, 68, 0, 90, 0}, []float32{0, 0, 1, 0, 1}, 2)
	must(err)
	watcher, err := Start(Config{
		Task: task, TestSet: set, Logger: slog.New(slog.DiscardHandler), Study: func() *study.Result { return result },
		Status: func() aggregator.Status { return aggregator.Status{Phase: aggregator.PhaseFinished} },
	})
	must(err)
	watcher.Observe(aggregator.Round{Number: 1, Weights: []float32{1, 0, 0}})
	watcher.Close()
	get(t, watcher, "/", http.StatusOK, "<bdi>0.833</bdi>", "Majority baseline", "Calibration for", "0.700 to 0.900",
		`ill</bdi></th><td>1</td><td class="right">1</td><td>50.0%</td>`, "</html>")
	get(t, watcher, "/metrics", http.StatusOK, "coinfold_test_accuracy 0.8\n", "coinfold_test_majority_accuracy 0.6\n", "coinfold_test_auc 0.833", "coinfold_holdout_auc 0.8\n")
}

func TestATaskWithoutTrainingShowsNoRounds(t *testing.T) {
	schema := dataset.Schema{Label: "outcome", Classes: []string{"well", "ill"}, Columns: []dataset.Column{{Name: "age", Range: []float64{0, 100}}}}
	task, err := training.Recipe{Data: schema, Records: []int{100}, Epsilon: 2, StatisticsOnly: true}.Task()
	if err != nil {
		t.Fatal(err)
	}
	status := aggregator.Status{Phase: aggregator.PhaseCollecting, Step: "statistics", Running: true, Ending: true}
	watcher, err := Start(Config{Task: task, Logger: slog.New(slog.DiscardHandler), Status: func() aggregator.Status { return status }})
	if err != nil {
		t.Fatal(err)
	}
	defer watcher.Close()
	if body := get(t, watcher, "/", http.StatusOK, "statistics (now)", "</html>"); strings.Contains(strings.ToLower(body), "round") || strings.Contains(body, "training") {
		t.Errorf("the page speaks of training:\n%s", body)
	}
	get(t, watcher, "/metrics", http.StatusOK, `coinfold_step{step="statistics"} 1`)
}
