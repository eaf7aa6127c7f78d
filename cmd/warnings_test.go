package cmd

import (
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
)

// agesInMonths suits the stored tasks but for its unit.
func agesInMonths() string {
	text := "age,smoker,outcome\n"
	for i := range 200 {
		text += fmt.Sprintf("%d,no,%s\n", 400+i, []string{"ill", "well"}[i%2])
	}
	return text
}

func TestAMostlyWrongColumnStopsATrialAndIsMarkedElsewhere(t *testing.T) {
	f := newStudy(t)
	f.write("months.csv", agesInMonths())
	const marked, trial = `column "age" is MOSTLY WRONG, in 100% of its values`, "flagg try --task task.toml --data ward.csv --data months.csv --out out"
	want := func(status int, command string, parts ...string) {
		t.Helper()
		stdout, stderr := f.command(status, command)
		for _, part := range append(parts, marked) {
			if !strings.Contains(stdout+stderr, part) {
				t.Errorf("%s does not say %q: %s%s", command, part, stdout, stderr)
			}
		}
	}
	want(0, "flclient check --task task.toml --data months.csv", "run would stop", "--accept-wrong-columns")
	want(1, trial, "months.csv: "+marked, "--accept-wrong-columns")
	if _, err := os.Stat(f.path("out")); err == nil {
		t.Error("the trial began")
	}
	want(0, trial+" --accept-wrong-columns", "round 2 of 2")
	want(0, "flclient eval --model out/model.safetensors --data months.csv")
	want(0, "flclient predict --model out/model.safetensors --data months.csv")
	if runtime.GOOS != "windows" {
		want(1, trial+"2 --exec true")
	}
}

func TestCheckSumsUpSmallWarningsAndItsJSONHasThemAll(t *testing.T) {
	f := newStudy(t)
	var names, columns string
	for i := range 78 {
		names, columns = names+fmt.Sprint(",x", i), columns+fmt.Sprintf("{ name = 'x%d', range = [0, 1] },", i)
	}
	f.rewrite("task.toml", "wide.toml", `{ name = "smoker", values = ["no", "yes"] },`, columns)
	f.write("wide.csv", strings.NewReplacer("age,smoker", "age"+names, "400,no", "400"+strings.Repeat(",2", 78), ",no", strings.Repeat(",0", 78)).Replace(agesInMonths()))
	// The ages all become 100, so that there is a warning of copies too.
	const check = "flclient check --task wide.toml --data wide.csv"
	if shown, _ := f.command(0, check); strings.Count(shown, "warning:") != 3 || !strings.Contains(shown, "under 1% of a file's rows: 78 (") {
		t.Errorf("check shows %s", shown)
	}
	var result struct{ Warnings []string }
	shown, _ := f.command(0, check+" --json")
	if must(t, json.Unmarshal([]byte(shown), &result)); len(result.Warnings) != 80 || !strings.Contains(result.Warnings[0], "MOSTLY WRONG") {
		t.Errorf("the JSON has %q", result.Warnings)
	}
}

// doctorOfData is the verdict of a client's doctor on its records. With an aggregator's key, it waits for no route.
func (f *federation) doctorOfData(flags string) string {
	output, _ := f.prepare("flclient doctor --task task.toml --key north.key --state clinic --data clinic.csv" + flags).Output()
	return strings.Join(matches(`(?m)^(\w+ +data .*)`, string(output)), "")
}

func TestInvariant4AMostlyWrongColumnSpendsNothingUnlessAccepted(t *testing.T) {
	f := newStudy(t)
	f.write("clinic.csv", agesInMonths())
	f.start(aggregators...)
	f.start("ward")
	const run = "flclient run --task task.toml --key clinic.key --state clinic --data clinic.csv"
	f.command(1, run)
	if _, err := os.Stat(f.path("clinic")); err == nil {
		t.Error("the run began")
	}
	if stopped, accepted := f.doctorOfData(""), f.doctorOfData(" --accept-wrong-columns"); !strings.HasPrefix(stopped, "failed") || !strings.HasPrefix(accepted, "ok") {
		t.Errorf("doctor says %q, and with the flag %q", stopped, accepted)
	}
	f.startWith("clinic", "--accept-wrong-columns")
	f.finishAlike()
	if strings.Contains(strings.ToLower(f.log("clinic")), "wrong") {
		t.Errorf("the log is %s", f.log("clinic"))
	}
	f.command(0, run)
}

func TestARunThatAnEarlierReleaseBeganIsNotStopped(t *testing.T) {
	f := stored(t, "version-2-steps")
	f.write("clinic.csv", agesInMonths())
	if verdict := f.doctorOfData(""); !strings.HasPrefix(verdict, "ok") {
		t.Errorf("doctor says %q", verdict)
	}
	// It gets as far as seeing that these are not the records that it began with.
	f.refuses("flclient run --task task.toml --key clinic.key --state clinic --data clinic.csv", "--accept-changed-data")
	f.rewrite("task.toml", "other.toml", "rounds = 12", "rounds = 11")
	f.command(1, "flclient run --task other.toml --key clinic.key --state clinic --data clinic.csv")
}
