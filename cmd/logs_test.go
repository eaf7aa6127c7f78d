package cmd

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const canary = "zq-canary"

// newStudy is a drafted task with all three steps that has yet to start.
func newStudy(t *testing.T) *federation {
	f := stored(t, "version-2-steps")
	for _, name := range everyone {
		must(t, os.RemoveAll(f.path(name)))
		must(t, os.RemoveAll(f.path(name+".total")))
	}
	old := f.storedPort()
	f.rewrite("task.toml", "task.toml", loopback(old), loopback(f.port), loopback(old+1), loopback(f.port+1), "rounds = 12", "rounds = 2")
	return f
}

func (f *federation) write(name, text string) {
	must(f.T, os.WriteFile(f.path(name), []byte(text), 0o644))
}

func (f *federation) read(name string) string {
	text, err := os.ReadFile(f.path(name))
	must(f.T, err)
	return string(text)
}

var (
	timeStamp   = regexp.MustCompile(`(?m)^time=\S+ `)
	networkLine = regexp.MustCompile(`msg=(waiting|connected|disconnected|"cannot connect") `)
)

// said is the lines of a log, apart from what depends on the clock or the network.
func said(log string) []string {
	return slices.DeleteFunc(strings.Split(timeStamp.ReplaceAllString(log, ""), "\n"), networkLine.MatchString)
}

// The clients' files differ in records with every fault that still loads.
func TestInvariant1NeighbouringFilesGiveTheSameLog(t *testing.T) {
	f := newStudy(t)
	f.write("ward.csv", f.read("clinic.csv")+"98765,"+canary+",ill\n-98765,no,well\n,,ill\n50,no,\n"+strings.Repeat("50,no,ill\n", 600))
	shown, _ := f.command(0, "flclient check --task task.toml --key ward.key --data ward.csv")
	if !strings.Contains(shown, canary) || !strings.Contains(shown, "98765") || !strings.Contains(shown, "warning") {
		t.Errorf("check shows only %s", shown)
	}
	f.start(aggregators...)
	var logs [2][]string
	for i, name := range clients {
		// Its other checks are of this machine, and may fail until the aggregators listen.
		doctor := f.prepare("flclient doctor --json --task task.toml --key " + name + ".key --data " + name + ".csv")
		output, _ := doctor.CombinedOutput()
		var report struct {
			Checks []struct{ Name, Status, Detail string }
		}
		must(t, json.NewDecoder(strings.NewReader(string(output))).Decode(&report))
		for _, check := range report.Checks {
			if check.Name == "data" {
				logs[i] = append(logs[i], fmt.Sprint(check))
			}
		}
		if len(logs[i]) == 0 || strings.Contains(string(output), canary) {
			t.Errorf("doctor says %s", output)
		}
		f.startWith(name, "--log", "debug")
	}
	f.finishAlike()
	for i, name := range clients {
		logs[i] = append(logs[i], said(regexp.MustCompile(`\b`+name+`\b`).ReplaceAllString(f.log(name)+f.processes[name].stdout.String(), "NAME"))...)
	}
	if !slices.Equal(logs[0], logs[1]) || strings.Contains(f.log("ward"), canary) {
		t.Errorf("the logs are\n%s\nand\n%s", strings.Join(logs[0], "\n"), strings.Join(logs[1], "\n"))
	}
}

func TestInvariant1EveryRefusedFileGivesTheSameLog(t *testing.T) {
	f := newStudy(t)
	good := f.read("clinic.csv")
	var first []string
	for fault, text := range map[string]string{
		"a word for a number": good + canary + ",no,ill\n",
		"an unknown class":    good + "50,no," + canary + "\n",
		"a cell too many":     good + "50,no,ill," + canary + "\n",
		"an open quote":       good + `50,"` + canary + ",ill\n",
		"no header":           "50," + canary + ",ill\n60,no,well\n",
		"no records":          "age,smoker,outcome\n",
	} {
		f.write("clinic.csv", text)
		const flags = " --task task.toml --key clinic.key --data clinic.csv"
		if _, shown := f.command(1, "flclient check"+flags); strings.Contains(shown, "only flclient check") {
			t.Errorf("with %s, check shows only %s", fault, shown)
		}
		stdout, stderr := f.command(1, "flclient run --log debug"+flags)
		if first == nil {
			first = said(stderr)
		}
		if !slices.Equal(said(stderr), first) || stdout != "" || strings.Contains(stderr, canary) || !strings.Contains(stderr, "flclient check") {
			t.Errorf("with %s, run says %s%s\nand with another fault %s", fault, stdout, stderr, first)
		}
	}
}

func TestInvariant1AMostlyWrongColumnLooksLikeARefusedFile(t *testing.T) {
	f := newStudy(t)
	var logs [2][]string
	for i, text := range []string{agesInMonths(), f.read("clinic.csv") + canary + ",no,ill\n"} {
		f.write("clinic.csv", text)
		for _, flags := range []string{"", " --exec no-such-program"} {
			// The total is refused next, so that a run which is not stopped does not wait.
			stdout, stderr := f.command(1, "flclient run --log debug --task task.toml --key clinic.key --data clinic.csv --max-epsilon 1"+flags)
			if logs[i] = append(logs[i], said(stdout+stderr)...); !strings.Contains(stderr, "--accept-wrong-columns") {
				t.Errorf("run%s says %s", flags, stderr)
			}
		}
		logs[i] = append(logs[i], f.doctorOfData(""))
	}
	if !slices.Equal(logs[0], logs[1]) {
		t.Errorf("the logs are\n%s\nand\n%s", strings.Join(logs[0], "\n"), strings.Join(logs[1], "\n"))
	}
}

func TestInvariant1AChildsWordsStayOutOfTheLog(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the children are shell scripts")
	}
	f := newFederation(t) // with plain features, the child starts before the file is read
	f.write("clinic.csv", f.read("clinic.csv")+canary+",0,above\n")
	answer := func(tag, text string) string {
		return fmt.Sprintf(`printf '%s\%03o\0\0\0%s'; cat >/dev/null`, tag, len(text), text)
	}
	tensors := `"tensors":[{"name":"fc1.weight","shape":[2,2]},{"name":"fc1.bias","shape":[2]}]`
	for how, script := range map[string]string{
		"on standard error":  "echo " + canary + " >&2; exit 3",
		"on standard output": "echo " + canary,
		"as its failure":     answer("FAIL", canary),
		"in its answer":      answer("DATA", `{"version":1,"records":1,"tensors":[{"name":"`+canary+`"}]}`),
		"as it is fed":       answer("DATA", `{"version":1,"fed":true,`+tensors+`}`),
	} {
		f.write("child.sh", "#!/bin/sh\n"+script)
		must(t, os.Chmod(f.path("child.sh"), 0o755))
		const flags = " --task task.toml --key clinic.key --data clinic.csv --exec ./child.sh"
		if _, shown := f.command(1, "flclient check"+flags); !strings.Contains(shown, canary) {
			t.Errorf("%s: check shows only %s", how, shown)
		}
		if stdout, stderr := f.command(1, "flclient run --log debug"+flags); strings.Contains(stdout+stderr, canary) {
			t.Errorf("%s: run says %s%s", how, stdout, stderr)
		}
	}
}

func TestCheckWarnsOfRecordsThatDoNotSuitTheTask(t *testing.T) {
	f := newStudy(t)
	f.rewrite("task.toml", "sampled.toml", "sample_rate = 1.0", "sample_rate = 0.1", "records = 200\n\n", "records = 20\n\n")
	f.write("copies.csv", "age,smoker,outcome\n"+strings.Repeat("50,no,ill\n60,yes,well\n", 100))
	for arguments, want := range map[string]string{
		"--task sampled.toml --data clinic.csv --key clinic.key": "many more records than the 20 that",
		"--task sampled.toml --data clinic.csv --key ward.key":   "",
		"--task sampled.toml --data clinic.csv":                  "",
		"--task task.toml --data copies.csv":                     "exact copies",
	} {
		if shown, _ := f.command(0, "flclient check "+arguments); !strings.Contains(shown, want) || want == "" && strings.Contains(shown, "warning") {
			t.Errorf("check %s shows %s", arguments, shown)
		}
	}
	f.refuses("flclient check --task task.toml --data clinic.csv --key north.key", "aggregator")
}
