package cmd

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/coinfold/coinfold/internal/testbed"
)

// patience bounds every wait, so that a hang fails with its logs.
const patience = 2 * time.Minute

// Each script starts in a folder that writeFederation has filled.
func TestScripts(t *testing.T) {
	must(t, build())
	testscript.Run(t, testscript.Params{
		Dir:      "testdata",
		Deadline: time.Now().Add(4 * patience),
		Setup:    setUp,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "replace": replace, "capture": capture, "eventually": eventually,
		},
	})
}

func setUp(env *testscript.Env) error {
	// flagg init finds MNIST through the go command.
	settings := []string{"GOMODCACHE", "GOCACHE", "GOPROXY", "GOSUMDB"}
	values, err := exec.Command("go", append([]string{"env"}, settings...)...).Output()
	if err != nil {
		return err
	}
	for i, value := range strings.Split(string(values), "\n")[:len(settings)] {
		env.Setenv(settings[i], value)
	}
	port := testbed.FreePorts(env.Defer)
	env.Setenv("PORT", strconv.Itoa(port))
	env.Setenv("PATH", binDir+string(os.PathListSeparator)+env.Getenv("PATH"))
	return writeFederation(env.WorkDir, port)
}

// exits STATUS COMMAND... runs a command that must fail with that status, print
// no result, and explain itself.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if failed, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(failed.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
	if ts.ReadFile("stdout") != "" || !regexp.MustCompile("(?m)^"+args[1]+": ").MatchString(ts.ReadFile("stderr")) {
		ts.Fatalf("a failure must print an error and no result")
	}
}

// replace FILE OLD NEW COPY writes a copy of a file with one change.
func replace(ts *testscript.TestScript, _ bool, args []string) {
	text := ts.ReadFile(args[0])
	if !strings.Contains(text, args[1]) {
		ts.Fatalf("%s does not hold %q", args[0], args[1])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[3]), []byte(strings.Replace(text, args[1], args[2], 1)), 0o644))
}

// capture NAME FILE PATTERN sets a variable to the pattern's first group.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("%s does not match %q", args[1], args[2])
	}
	ts.Setenv(args[0], match[1])
}

// eventually PATTERN COMMAND... repeats a command until its output matches.
func eventually(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile(args[0])
	for start := time.Now(); ts.Exec(args[1], args[2:]...) != nil || !pattern.MatchString(ts.ReadFile("stdout")); {
		if time.Since(start) > patience {
			ts.Fatalf("the output never matched")
		}
		time.Sleep(100 * time.Millisecond)
	}
}
