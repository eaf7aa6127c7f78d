package main

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/experiments/internal/clitest"
)

func sweepSmall(t *testing.T, data, out, line string) sweepResult {
	t.Helper()
	return clitest.JSON[sweepResult](t, program(), smallArgs(data, out, line))
}

func TestStoppedSweepResumesToTheSameResult(t *testing.T) {
	const line = "sweep --rounds 2 --repeats 2 --aggregators 2 --epsilons inf,1 --noise central,dng --honest 1"
	data, out := smallMNIST(t), t.TempDir()
	if status := runUntil(t, "no noise, seed 1: accuracy", smallArgs(data, out, line)); status != 1 {
		t.Fatalf("the interrupted sweep has status %d", status)
	}
	resumed, whole := sweepSmall(t, data, out, line), sweepSmall(t, data, t.TempDir(), line)
	if resumed.RunsReused != 3 || whole.RunsReused != 0 || !reflect.DeepEqual(resumed.Points, whole.Points) {
		t.Fatalf("resumed: %+v\nwhole: %+v", resumed, whole)
	}

	central, dng, none := whole.Points[0], whole.Points[1], whole.Points[2]
	if central.Epsilon != nil || none.Epsilon != nil || none.Budget != nil || dng.Epsilon == nil || dng.Assumption == "" {
		t.Errorf("only dng has a guarantee, under an assumption; got %+v", whole.Points)
	}
	if gap := dng.AboveCentral.Value - (dng.TestAccuracy.Value - central.TestAccuracy.Value); gap*gap > 1e-18 {
		t.Errorf("above_central is off by %v", gap)
	}
	if rows := readCSV(t, filepath.Join(out, "runs.csv")); len(rows) != 1+6 {
		t.Errorf("runs.csv has %d rows, want a header and 6 runs", len(rows))
	}
}

func TestSweepRunIsTheTrainingRunOfItsSeed(t *testing.T) {
	const shared = " --rounds 3 --aggregators 4 --noise dng --honest 2"
	data := smallMNIST(t)
	sweep := sweepSmall(t, data, t.TempDir(), "sweep --epsilons 8 --repeats 2 --seed 4"+shared)
	alone, _ := trainSmall(t, data, "--simulate --epsilon 8 --seed 5"+shared)
	if got := sweep.Points[0].Runs[1]; got != alone.TestAccuracy {
		t.Errorf("the sweep has %v, and the run alone %v", got, alone.TestAccuracy)
	}
}

const oneRunSweep = "sweep --rounds 1 --repeats 1 --aggregators 2 --epsilons 3 --noise central "

func TestSweepNeverReusesARunWithOtherSettings(t *testing.T) {
	data, out := smallMNIST(t), t.TempDir()
	for _, change := range []string{"", "--seed 2", "--split iid", "--shards 2", "--learning-rate 1", "--algorithm dp-brem", "--live"} {
		if result := sweepSmall(t, data, out, oneRunSweep+change); result.RunsReused != 0 || result.Simulated == (change == "--live") {
			t.Errorf("%q: got %+v", change, result)
		}
	}
	if sweepSmall(t, data, out, oneRunSweep).RunsReused != 1 {
		t.Error("the first run was lost among the others")
	}
	for _, part := range []string{"-images-idx3-ubyte.gz", "-labels-idx1-ubyte.gz"} {
		test, err := os.ReadFile(filepath.Join(data, "t10k"+part))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(data, "train"+part), test, 0o600))
	}
	if sweepSmall(t, data, out, oneRunSweep).RunsReused != 0 {
		t.Error("a run on other data was reused")
	}
}

func TestSweepRefusesAStoredRunItCannotTrust(t *testing.T) {
	data, out := smallMNIST(t), t.TempDir()
	sweepSmall(t, data, out, oneRunSweep)
	paths, _ := filepath.Glob(filepath.Join(out, "runs", "*"))
	stored, err := os.ReadFile(paths[0])
	must(t, err)
	for _, damage := range []struct{ old, new, cause string }{
		{`"version": 1`, `"version": 2`, "format 2"},
		{`"test_accuracy"`, `"other"`, "damaged"},
		{`"settings_sha256": "`, `"settings_sha256": "0`, "damaged"},
		{`}`, ``, "damaged"},
	} {
		must(t, os.WriteFile(paths[0], []byte(strings.Replace(string(stored), damage.old, damage.new, 1)), 0o600))
		status, _, stderr := runMnist(t, smallArgs(data, out, oneRunSweep)...)
		if status != 1 || !strings.Contains(stderr, damage.cause) || !strings.Contains(stderr, paths[0]) {
			t.Errorf("%+v: status %d, error %q", damage, status, stderr)
		}
	}
}
