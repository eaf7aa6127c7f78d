package cli

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
)

type halveCommand struct {
	Number int `required:""`
}

func (c *halveCommand) Run(ctx context.Context, out *Output) error {
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("halving: %w", ctx.Err())
	case c.Number < 0:
		return fmt.Errorf("--number: %w", Usagef("%d is negative", c.Number))
	case c.Number%2 == 1:
		return errors.New("odd")
	}
	return out.Result(map[string]int{"half": c.Number / 2}, Table("number", fmt.Sprint(c.Number), "half", fmt.Sprint(c.Number/2)))
}

func TestStatusAndOutput(t *testing.T) {
	for _, test := range []struct {
		args           string
		interrupted    bool
		status         int
		stdout, stderr string
	}{
		{args: "halve --number 8", stdout: "^number  8\nhalf    4\n$", stderr: "^$"},
		{args: "halve --number 8 --json", stdout: `^{"half":4}\n$`, stderr: "^$"},
		{args: "--version", stdout: `^tool \S+ go1`, stderr: "^$"},
		{args: "halve --help", stdout: "--number", stderr: "^$"},
		{args: "halve --number 7 --json", status: 1, stdout: "^$", stderr: "^tool: odd\n$"},
		{args: "halve --number 8", interrupted: true, status: 1, stdout: "^$", stderr: "^tool: interrupted\n$"},
		{args: "halve --number -2", status: 2, stdout: "^$", stderr: "^tool: --number: -2 is negative\n$"},
		{args: "halve --numbr 2", status: 2, stdout: "^$", stderr: `did you mean "--number".*\nRun with "halve --help"`},
		{args: "", status: 2, stdout: "^$", stderr: `expected "halve"`},
	} {
		var grammar struct {
			Halve halveCommand `cmd:""`
		}
		ctx, cancel := context.WithCancel(t.Context())
		if test.interrupted {
			cancel()
		}
		var stdout, stderr strings.Builder
		status := Program{Name: "tool", Grammar: &grammar}.Run(ctx, strings.Fields(test.args), &stdout, &stderr)
		cancel()
		if status != test.status || !regexp.MustCompile(test.stdout).MatchString(stdout.String()) ||
			!regexp.MustCompile(test.stderr).MatchString(stderr.String()) {
			t.Errorf("%q: status %d, stdout %q, stderr %q", test.args, status, &stdout, &stderr)
		}
	}
}
