package cmd

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"unicode"
)

func TestNoCommandPrintsControlCharacters(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it needs a shell, and such characters in a path")
	}
	const odd, spelled = "\x1b[2J\u009b\u202e\x7fz", `\x1b[2J\u009b\u202e\x7fz`
	f := newFederation(t)
	text := "\"age\r\t" + odd + "\",ward" + odd + ",y" + odd + "\n"
	for i := range 40 {
		text += fmt.Sprintf("%d.5,%c%s,%c%[3]s\n", i, "ab"[i/20], odd, "cd"[i%2])
	}
	f.write("odd.csv", text)
	f.write("bad.csv", text+odd+","+odd+","+odd+"\n")
	run := func(status int, command string) string {
		t.Helper()
		stdout, stderr := f.command(status, command)
		if !strings.Contains(stdout+stderr, spelled) && !strings.Contains(command, "--json") ||
			strings.ContainsFunc(stdout+stderr, func(char rune) bool { return char != '\n' && unicode.In(char, unicode.Cc, unicode.Bidi_Control) }) {
			t.Errorf("%q prints %q and %q", command, stdout, stderr)
		}
		return stdout
	}
	run(0, "flagg new study --like odd.csv --label 3 --records 40 --noise none --holdout 0")
	f.rewrite("study/task.toml", "short.toml", "rounds = 100", "rounds = 2")
	run(0, "flagg try --task short.toml --data odd.csv --allow-insecure --out out"+odd)
	run(0, "flagg new table --analysis describe --like odd.csv --records 40 --noise none")
	run(0, "flagg try --task table/task.toml --data odd.csv --allow-insecure --out table/out")
	run(1, "flagg try --task short.toml --data bad.csv --allow-insecure --out other")
	run(1, "flclient check --task short.toml --data bad.csv")
	run(1, "flclient run --task task.toml --key clinic.key --data absent"+odd)
	run(2, "flclient doctor --key clinic.key --data odd.csv --task absent"+odd)
	model := " --data odd.csv --model out" + odd + "/model.safetensors"
	run(0, "flclient eval"+model)
	run(1, "flclient check --task task.toml --data odd.csv --exec tail<odd.csv>&2")

	// The table stays aligned.
	_, table, _ := strings.Cut(run(0, "flclient check --task short.toml --data odd.csv"), "\n\n")
	lines := strings.Split(table, "\n")
	for _, line := range lines[1:4] {
		if gaps := strings.Index(lines[0], "gaps"); strings.Index(line, "  0  ")+2 != gaps {
			t.Errorf("the table is\n%s", table)
		}
	}

	// A program gets the exact values.
	var predicted struct{ Classes []string }
	must(t, json.Unmarshal([]byte(run(0, "flclient predict --json"+model)), &predicted))
	stdout, _ := f.command(0, "flclient predict"+model)
	header, err := csv.NewReader(strings.NewReader(stdout)).Read()
	if err != nil || header[1] != "p_c"+odd || predicted.Classes[0] != "c"+odd {
		t.Errorf("got %q and %q: %v", header, predicted.Classes, err)
	}
}
