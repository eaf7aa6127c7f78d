// Package clitest runs an experiment's command line inside a test.
package clitest

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/cli"
)

// Run returns the exit status and the output.
func Run(t *testing.T, program cli.Program, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var result, log strings.Builder
	status = program.Run(t.Context(), args, &result, &log)
	return status, result.String(), log.String()
}

// JSON runs a command that must succeed, with --json, and checks that its result has the keys.
func JSON[Result any](t *testing.T, program cli.Program, args []string, keys ...string) (result Result) {
	t.Helper()
	status, stdout, stderr := Run(t, program, append([]string{"--json"}, args...)...)
	if status != 0 {
		t.Fatalf("%v: status %d\n%s", args, status, stderr)
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(stdout), &fields); err != nil {
		t.Fatalf("%v: the output is not one JSON object: %v\n%s", args, err, stdout)
	}
	for _, key := range keys {
		if fields[key] == nil {
			t.Errorf("%v: the result has no %q", args, key)
		}
	}
	if err := json.Unmarshal([]byte(stdout), &result); err != nil {
		t.Fatal(err)
	}
	return result
}

// Refused checks that each command line exits with status 2 and a short error that names its cause.
func Refused(t *testing.T, program func() cli.Program, causes map[string]string) {
	t.Helper()
	for line, cause := range causes {
		status, stdout, stderr := Run(t, program(), strings.Fields(line)...)
		if status != 2 || stdout != "" || !strings.Contains(stderr, cause) || strings.Count(stderr, "\n") > 2 {
			t.Errorf("%s: status %d, output %q, error %q; want status 2 and a short error with %q", line, status, stdout, stderr, cause)
		}
	}
}
