package cmd

import (
	"math"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

// newDraft is a federation with a drafted task of so many rounds, or of statistics only.
func newDraft(t *testing.T, rounds int) *federation {
	f := newFederation(t)
	old := f.task("task.toml")
	task, err := training.Recipe{
		Data: dataset.Schema{Label: "side", Classes: []string{"below", "above"}, Columns: []dataset.Column{
			{Name: "x", Range: []float64{-1, 1}}, {Name: "y", Range: []float64{-1, 1}},
		}},
		Records: []int{1000, 1000}, Epsilon: 4, Holdout: 0.2, BoundUpdates: true, StatisticsOnly: rounds == 0,
	}.Task()
	must(t, err)
	task.Aggregators, task.Clients, task.Protocol.Deadline, task.Training.Rounds = old.Aggregators, old.Clients, old.Protocol.Deadline, rounds
	must(t, task.Calibrate())
	f.save(task)
	f.budget = rounds
	return f
}

func (f *federation) save(task *training.Task) {
	text, err := task.Marshal()
	must(f.T, err)
	must(f.T, os.WriteFile(f.path("task.toml"), text, 0o644))
}

// awaitOffer waits until both aggregators hold one client's offer, in a step whose name begins so.
func (f *federation) awaitOffer(step string) {
	f.await("an offer in "+step, func() bool {
		for _, name := range aggregators {
			if status, err := aggregator.ReadStatus(f.path(name)); err != nil || !status.Running || !strings.HasPrefix(status.Step, step) || status.Uploads != 1 {
				return false
			}
		}
		return true
	})
}

// trainWithout runs a study until it has trained a little, and then takes a client away.
func (f *federation) trainWithout(name string) {
	f.start(everyone[:3]...)
	f.startWith("ward", "--min-hold", "20ms") // a study that ends too soon would test nothing
	f.await("training", func() bool { return f.lastRound("north") > 0 })
	f.kill(name)
}

const endless = 100_000

func TestEarlyClientsLoseNothingWhenEveryAggregatorDies(t *testing.T) {
	for _, death := range []os.Signal{os.Kill, syscall.SIGHUP} {
		t.Run(death.String(), func(t *testing.T) {
			if runtime.GOOS == "windows" && death != os.Kill {
				t.Skip("a test cannot send it")
			}
			f := newDraft(t, 0)
			f.start("north", "south", "clinic")
			f.awaitOffer("statistics")
			for _, name := range aggregators {
				must(t, f.processes[name].Process.Signal(death))
			}
			if death != os.Kill && !signal.Ignored(death) {
				<-f.processes["north"].exited
				<-f.processes["south"].exited
			}
			f.kill(aggregators...)
			f.start("north", "south", "ward")
			if got := f.finishAlike(); math.Abs(got.Statistics.Records-2000) > 200 || f.finish("clinic").Epsilon != got.Epsilon {
				t.Errorf("ended with %+v", got)
			}
		})
	}
}

func TestFinishWithASiteDownKeepsTheEvaluationThroughACrashOfEveryAggregator(t *testing.T) {
	f := newDraft(t, endless)
	f.trainWithout("ward")
	stdout, stderr := f.command(0, "flagg finish --task task.toml --key north.key --state north --json")
	if !strings.Contains(stdout, `"finished":false`) || !strings.Contains(stderr, "waits for them") {
		t.Fatalf("finish printed %s and %s", stdout, stderr)
	}
	f.awaitOffer("evaluation")
	f.kill(aggregators...)
	f.start("north", "south", "ward")
	if got := f.finishAlike(); got.Holdout.Records < 280 { // 400 are expected, and the deviation is 19
		t.Errorf("ended with %+v", got)
	}
}

func TestOnlyASecondFinishAtOneAggregatorGivesTheEvaluationUpAndSaysSo(t *testing.T) {
	f := newDraft(t, endless)
	f.trainWithout("ward")
	for _, name := range aggregators {
		f.command(0, "flagg finish --task task.toml --key "+name+".key --state "+name)
	}
	if status := f.ledger("south"); status.Step != "evaluation" {
		t.Fatalf("after one finish at each, %+v", status)
	}
	stdout, _ := f.command(0, "flagg finish --task task.toml --key south.key --state south")
	f.start("ward")
	if f.finishAlike(); !regexp.MustCompile(`NOT RUN +evaluation`).MatchString(stdout) || !strings.Contains(f.log("clinic"), "skipped=evaluation") {
		t.Errorf("finish printed %s", stdout)
	}
}

func TestAStartWithTheWrongDataErasesNoHoldout(t *testing.T) {
	f := newDraft(t, endless)
	f.trainWithout("clinic")
	f.refuses("flclient run --task task.toml --key clinic.key --state clinic --data test.csv", "--accept-changed-data")
	f.start("clinic")
	f.command(0, "flagg finish --task task.toml --key north.key --state north")
	if got := f.finishAlike(); got.Holdout.Records < 280 || strings.Contains(f.read("north/report.html"), "far fewer") {
		t.Errorf("ended with %+v", got)
	}
}

func TestTheReportSaysWhenAnAcceptedChangeOfDataHasShrunkTheTest(t *testing.T) {
	f := newDraft(t, endless)
	f.trainWithout("clinic")
	f.kill("ward")
	before := f.lastRound("north")
	for _, name := range clients {
		must(t, os.WriteFile(f.path(name+".csv"), records("refreshed "+name), 0o644))
		f.startWith(name, "--accept-changed-data")
	}
	f.await("training", func() bool { return f.lastRound("north") > before+2 })
	f.command(0, "flagg finish --task task.toml --key north.key --state north")
	if f.finishAlike(); !strings.Contains(f.read("north/report.html"), "far fewer") || !strings.Contains(f.log("ward"), "the data has changed") {
		t.Error("the report or the log is silent")
	}
}

func TestEveryPartyFailsLoudlyWhenAStageIsLost(t *testing.T) {
	f := newDraft(t, endless)
	f.trainWithout("ward")
	f.kill(aggregators...)
	for _, name := range aggregators {
		must(t, os.RemoveAll(f.path(name)))
	}
	before := len(f.log("north"))
	f.start("north", "south", "ward")
	f.await("training", func() bool { return strings.Contains(f.log("north")[before:], "round finished") })
	f.refuses("flagg finish --task task.toml --key north.key --state north", "lost its statistics")
	for _, name := range everyone {
		p := f.processes[name]
		if <-p.exited; p.ProcessState.ExitCode() != 2 || !strings.Contains(p.stdout.String(), `"lost":["statistics"]`) || !strings.Contains(f.log(name), "level=ERROR") {
			t.Errorf("%s: %v, having printed %s", name, p.ProcessState, &p.stdout)
		}
	}
}
