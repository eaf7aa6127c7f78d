// Package cli holds what every command shares: flag parsing, --json, --version,
// signals, short errors and the exit status.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/coinfold/coinfold/internal/display"
)

// Exit statuses.
const (
	statusDone   = 0
	statusFailed = 1
	statusUsage  = 2
)

// interruptGrace is how long a command has to wind down after Ctrl-C.
var interruptGrace = 2 * time.Second

// A Program is one main package's command line.
type Program struct {
	Name        string
	Description string // shown by --help; indent example lines to keep them as typed
	// Grammar points to a kong struct. Its commands have the method
	//	Run(context.Context, *cli.Output) error
	// and may leave out either parameter. --json and --version are added to it.
	Grammar any
	Options []kong.Option
}

type sharedFlags struct {
	JSON    bool             `name:"json" help:"Print the result as one JSON object."`
	Version kong.VersionFlag `help:"Print the version and exit."`
}

// exit unwinds kong, which expects not to return after --help and --version.
type exit int

// Main runs the program on the process's arguments and exits. A signal to stop
// ends the command's context; a second one, or two seconds, ends the process.
func (p Program) Main() {
	abortOnCrash()
	// quic-go would warn of Linux's default socket buffers in every run.
	const quiet = "QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING"
	if os.Getenv(quiet) == "" {
		_ = os.Setenv(quiet, "true")
	}
	ctx, restore := untilStopped()
	context.AfterFunc(ctx, func() {
		restore()
		time.Sleep(interruptGrace)
		os.Exit(p.report(os.Stderr, errInterrupted))
	})
	os.Exit(p.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

// Run parses args, runs the chosen command and returns the exit status: 0 done,
// 1 failed or interrupted, 2 wrong usage or settings.
func (p Program) Run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	defer func() {
		switch thrown := recover().(type) {
		case nil:
		case exit:
			status = int(thrown)
		default:
			panic(thrown)
		}
	}()
	stderr = &display.Writer{To: stderr}
	var shared sharedFlags
	parser, err := kong.New(p.Grammar, append([]kong.Option{
		kong.Name(p.Name),
		kong.Description(p.Description),
		kong.Embed(&shared),
		kong.Vars{"version": p.Name + " " + versionLine()},
		kong.Writers(stdout, stderr),
		kong.Exit(func(status int) { panic(exit(status)) }),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 100}),
		kong.WithHyphenPrefixedParameters(true), // so that --epsilon -1 is judged as a number
		kong.BindTo(ctx, (*context.Context)(nil)),
	}, p.Options...)...)
	if err != nil {
		return p.report(stderr, err)
	}
	parsed, err := parser.Parse(args)
	if err != nil {
		status = p.report(stderr, Usage(err))
		fmt.Fprintf(stderr, "Run with %s for usage and examples.\n", helpArguments(err))
		return status
	}
	err = parsed.Run(&Output{Stdout: escapeForTerminal(stdout), Stderr: stderr, JSON: shared.JSON})
	if err != nil && ctx.Err() != nil {
		err = errInterrupted
	}
	return p.report(stderr, err)
}

func helpArguments(err error) string {
	if failed, ok := errors.AsType[*kong.ParseError](err); ok && failed.Context != nil {
		if command := failed.Context.Selected(); command != nil {
			return fmt.Sprintf("%q", command.Path()+" --help")
		}
	}
	return "--help"
}

func (p Program) report(stderr io.Writer, err error) int {
	if err == nil {
		return statusDone
	}
	if failed, ok := errors.AsType[*os.PathError](err); ok && failed.Path == os.Stdout.Name() && errors.Is(err, syscall.EPIPE) {
		return statusFailed // its reader, such as head, has had enough
	}
	fmt.Fprintf(stderr, "%s: %v\n", p.Name, err)
	if _, ok := errors.AsType[usageError](err); ok {
		return statusUsage
	}
	return statusFailed
}

var errInterrupted = errors.New("interrupted")

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usage marks err as wrong usage or settings, which exits with status 2.
// It returns nil for nil.
func Usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

// Usagef is Usage(fmt.Errorf(format, args...)).
func Usagef(format string, args ...any) error { return Usage(fmt.Errorf(format, args...)) }
