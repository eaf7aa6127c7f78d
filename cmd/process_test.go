package cmd

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/testbed"
)

// budget is the number of rounds in testdata/task.toml.
const budget = 30

// A federation is the test task's parties, each a process. Their state folders
// and logs are named after them.
type federation struct {
	*testing.T
	dir       string
	bin       string
	port      int
	budget    int // of rounds
	processes map[string]*process
}

type process struct {
	*exec.Cmd
	stdout bytes.Buffer
	exited chan struct{}
}

// result is what flagg serve and flclient run print.
type result struct {
	Rounds          int     `json:"rounds"`
	ReleasesCharged int     `json:"releases_charged"`
	Uploads         int     `json:"uploads"`
	Epsilon         float64 `json:"epsilon"`
	ModelSHA256     string  `json:"model_sha256"`

	Statistics, Holdout counted
	Total               struct {
		Tasks   int
		Epsilon float64
	}
}

type counted struct{ Records float64 }

func programOf(name string) string {
	if slices.Contains(aggregators, name) {
		return "flagg"
	}
	return "flclient"
}

func newFederation(t *testing.T) *federation {
	t.Parallel()
	must(t, build())
	f := &federation{T: t, dir: t.TempDir(), bin: binDir, budget: budget, port: testbed.FreePorts(t.Cleanup), processes: map[string]*process{}}
	must(t, writeFederation(f.dir, f.port))
	t.Cleanup(func() {
		for name := range f.processes {
			f.kill(name)
			if t.Failed() {
				t.Logf("%s:\n%s", name, f.log(name))
			}
		}
	})
	return f
}

func (f *federation) path(name string) string { return filepath.Join(f.dir, name) }

func (f *federation) log(name string) string { return f.read(name + ".log") }

// start runs each party's one command, whether for the first time or to resume.
func (f *federation) start(names ...string) {
	for _, name := range names {
		f.startWith(name)
	}
}

func (f *federation) startWith(name string, flags ...string) {
	program, arguments := "flclient", []string{"run", "--data", name + ".csv"}
	if slices.Contains(aggregators, name) {
		program, arguments = "flagg", []string{"serve", "--linger", patience.String()}
	}
	arguments = append(arguments, "--task", "task.toml", "--key", name+".key", "--state", name, "--json")
	log, err := os.OpenFile(f.path(name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(f.T, err)
	ctx, cancel := context.WithTimeout(f.Context(), patience)
	p := &process{Cmd: exec.CommandContext(ctx, filepath.Join(f.bin, program), append(arguments, flags...)...), exited: make(chan struct{})}
	p.Dir, p.Stdout, p.Stderr = f.dir, &p.stdout, log
	must(f.T, p.Start())
	must(f.T, log.Close())
	f.processes[name] = p
	go func() {
		defer close(p.exited)
		defer cancel()
		_ = p.Wait()
	}()
}

// kill is kill -9.
func (f *federation) kill(names ...string) {
	for _, name := range names {
		_ = f.processes[name].Process.Kill()
	}
	for _, name := range names {
		<-f.processes[name].exited
	}
}

// finish waits for a party to end well.
func (f *federation) finish(name string) (printed result) {
	f.Helper()
	p := f.processes[name]
	if <-p.exited; !p.ProcessState.Success() {
		f.Fatalf("%s: %v", name, p.ProcessState)
	}
	must(f.T, json.Unmarshal(p.stdout.Bytes(), &printed))
	return printed
}

// finishAlike waits for everyone, who must agree on the model, and returns an aggregator's result.
func (f *federation) finishAlike() result {
	f.Helper()
	first := f.finish(everyone[0])
	for _, name := range everyone {
		got := f.finish(name)
		if got.ModelSHA256 != first.ModelSHA256 || got.Rounds != first.Rounds || got.Uploads > f.budget || got.ReleasesCharged > f.budget {
			f.Fatalf("%s ended with %+v, and %s with %+v", everyone[0], first, name, got)
		}
	}
	return first
}

const pollInterval = 5 * time.Millisecond

// await polls until a condition holds.
func (f *federation) await(what string, holds func() bool) {
	f.Helper()
	for start := time.Now(); !holds(); time.Sleep(pollInterval) {
		if time.Since(start) > patience {
			f.Fatalf("gave up waiting for %s", what)
		}
	}
}

// lastRound is the latest round that an aggregator has logged as finished.
func (f *federation) lastRound(name string) (round int) {
	for _, match := range roundLine.FindAllStringSubmatch(f.log(name), -1) {
		round, _ = strconv.Atoi(match[1])
	}
	return round
}

var roundLine = regexp.MustCompile(`"round finished" round=(\d+)`)

// ledger reads a stopped aggregator's state.
func (f *federation) ledger(name string) aggregator.Status {
	f.Helper()
	status, err := aggregator.ReadStatus(f.path(name))
	must(f.T, err)
	return status
}
