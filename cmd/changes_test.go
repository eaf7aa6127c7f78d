package cmd

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func (f *federation) prepare(line string) *exec.Cmd {
	words := strings.Fields(line)
	command := exec.CommandContext(f.Context(), filepath.Join(f.bin, words[0]), words[1:]...)
	command.Dir = f.dir
	return command
}

// command runs one to its end, which must have that exit status, and returns all that it printed.
func (f *federation) command(status int, line string) (stdout, stderr string) {
	f.Helper()
	var out, log bytes.Buffer
	command := f.prepare(line)
	command.Stdout, command.Stderr = &out, &log
	if _ = command.Run(); command.ProcessState.ExitCode() != status {
		f.Fatalf("%s: %v, want status %d\n%s", line, command.ProcessState, status, &log)
	}
	return out.String(), log.String()
}

func (f *federation) refuses(line, want string) {
	f.Helper()
	if _, stderr := f.command(2, line); !strings.Contains(stderr, want) {
		f.Errorf("%s says %q, want %q", line, stderr, want)
	}
}

func (f *federation) result(line string) (printed result) {
	f.Helper()
	stdout, _ := f.command(0, line+" --json")
	must(f.T, json.Unmarshal([]byte(stdout), &printed))
	return printed
}

// edit writes a copy of task.toml with one key's value replaced.
func (f *federation) edit(copied, key, value string) {
	text, err := os.ReadFile(f.path("task.toml"))
	must(f.T, err)
	must(f.T, os.WriteFile(f.path(copied), regexp.MustCompile(`(?m)^`+key+` = .*$`).ReplaceAll(text, []byte(key+" = "+value)), 0o644))
}

// stall runs the task for a few rounds, after which a client that it needs leaves for good.
func (f *federation) stall() {
	ward := f.startPaced()
	ward.runTo(2)
	ward.stop()
}

func TestARunThatCannotGoOnIsExportedAndFinished(t *testing.T) {
	f := newFederation(t)
	f.stall()
	soFar := f.result("flagg export --task task.toml --state north --out so-far.safetensors")
	if soFar.Rounds < 1 || soFar.Epsilon <= 0 {
		t.Errorf("exported %+v", soFar)
	}
	f.refuses("flagg export --task task.toml --state north --out north/ledger.db", "would replace")
	f.await("a model at the client", func() bool { _, err := os.Stat(f.path("clinic/latest.safetensors")); return err == nil })
	for _, model := range []string{"so-far.safetensors", "clinic/latest.safetensors"} {
		f.command(0, "flclient predict --data test.csv --model "+model)
	}

	ended := f.result("flagg finish --task task.toml --key south.key --state south")
	f.start("ward")
	if final := f.finishAlike(); final != ended || final.Rounds < soFar.Rounds || final.Rounds == budget {
		t.Errorf("finish printed %+v, and the server %+v", ended, final)
	}
	for _, report := range []string{"so-far.safetensors.html", "north/report.html", "south/report.html", "clinic/report.html", "ward/report.html"} {
		_, err := os.Stat(f.path(report))
		must(t, err)
	}
}

func TestARunThatCannotGoOnIsAmended(t *testing.T) {
	f := newFederation(t)
	f.stall()
	f.kill("north", "south", "clinic")
	f.edit("fewer.toml", "min_clients", "1")
	f.edit("faster.toml", "learning_rate", "0.77")
	f.refuses("flagg amend --from task.toml --to faster.toml --key north.key --state north", "training.learning_rate")
	f.refuses("flagg amend --from task.toml --to fewer.toml --key north.key --state nowhere", "holds no ledger")
	f.command(0, "flagg amend --from task.toml --to fewer.toml --key north.key --state north --dry-run")
	f.refuses("flagg serve --task fewer.toml --key north.key --state north", "amend the state")
	for _, name := range everyone {
		if shown, _ := f.command(0, programOf(name)+" amend --from task.toml --to fewer.toml --key "+name+".key --state "+name); !strings.Contains(shown, "min_clients: 2 -> 1") {
			t.Errorf("%s was shown %q", name, shown)
		}
	}
	must(t, os.Rename(f.path("fewer.toml"), f.path("task.toml")))
	f.start(everyone...)
	if final := f.finishAlike(); final.Rounds < budget-1 {
		t.Errorf("ended with %+v", final)
	}

	// The amended task is one task in the client's total, which a second must fit.
	again := "flclient run --task task.toml --key clinic.key --data clinic.csv --state clinic"
	if shown, _ := f.command(0, again); !regexp.MustCompile(`total epsilon +[12]\.\d+ \(delta 1e-05\) over 1 task\n`).MatchString(shown) {
		t.Errorf("the client printed %q", shown)
	}
	f.refuses("flclient run --task faster.toml --key clinic.key --data clinic.csv --state second --max-epsilon 3", "raise --max-epsilon")
	f.refuses(again+" --max-epsilon 0", "give a positive number")
	f.refuses(again+" --min-hold 1h", "miss the task's deadline")
}
