package cmd

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/privacy"
	"github.com/coinfold/coinfold/study"
)

func TestTheExamplesAnalysisIsChargedRecoveredAndReported(t *testing.T) {
	const stage = "cross-table of side by side"
	f := newDraft(t, 3)
	task := f.read("task.toml") + "\n[[analyses]]\nkind = \"cross-table\"\ncolumns = [\"side\", \"side\"]\nshare = 0.25\n"
	f.write("task.toml", task)
	f.refuses("flagg check --task task.toml", `no analysis of kind "cross-table"`)

	f.bin = t.TempDir()
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", filepath.Join(f.bin, "flagg"), "../examples/analysis").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	must(t, os.Link(filepath.Join(f.bin, "flagg"), filepath.Join(f.bin, "flclient")))
	_, advice := f.command(2, "flagg check --task task.toml")
	values := regexp.MustCompile(`\]\] = (\S+), statistics.noise_multiplier = (\S+), privacy.noise_multiplier = (\S+), evaluation.noise_multiplier = (\S+)`).FindStringSubmatch(advice)
	if values == nil {
		t.Fatalf("check says %q", advice)
	}
	order := []string{values[3], values[2], values[4]} // of the file's tables
	task = regexp.MustCompile(`(?m)^noise_multiplier = .*$`).ReplaceAllStringFunc(task, func(string) (line string) {
		line, order = "noise_multiplier = "+order[0], order[1:]
		return line
	})
	f.write("task.toml", task+"noise_multiplier = "+values[1]+"\n")

	f.start("north", "south", "clinic")
	f.awaitOffer(stage)
	f.kill("north", "south", "clinic")
	f.start("north", "south", "clinic")
	f.startWith("ward", "--min-hold", "500ms")
	f.await("the release", func() bool { return strings.Contains(f.log("north"), stage+" finished") })
	f.kill("ward") // so that the next kill falls in no release
	f.awaitOffer("")
	f.kill("north")
	whole, err := privacy.Calibrate(1, 1, 4, 1e-5)
	must(t, err)
	quarter, err := privacy.GaussianEpsilon(0.5/whole, 1e-5)
	must(t, err)
	if spent := *f.ledger("north").Epsilon; spent < 0.99*quarter {
		t.Errorf("the ledger has spent ε = %v, and a quarter of the budget is %v", spent, quarter)
	}
	f.start("north", "ward")

	if got := f.finishAlike(); got.Epsilon > 4 || got.Epsilon < 3.99 || got.Holdout.Records == 0 {
		t.Errorf("ended with %+v", got)
	}
	result, err := study.Open(f.path("ward/model.safetensors"))
	must(t, err)
	above := strings.Count(f.read("clinic.csv")+f.read("ward.csv"), "above")
	for i, want := range []int{2000 - above, 0, 0, above} {
		// The interval is 2.12 deviations either way.
		if got := result.Tables[0].Rows[i/2].Estimates[i%2]; math.Abs(got.Value-float64(want)) > 4*(got.High-got.Value) || got.High-got.Low > 10 {
			t.Errorf("cell %d is %+v, want %d", i, got, want)
		}
	}
	for _, name := range everyone {
		if !strings.Contains(f.read(name+"/report.html"), "Records by side and side") {
			t.Errorf("the report of %s lacks the table", name)
		}
	}
}
