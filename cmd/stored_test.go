package cmd

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/training"
)

// stored returns a federation whose files are a copy of a folder in testdata.
func stored(t *testing.T, folder string) *federation {
	f := newFederation(t)
	must(t, os.RemoveAll(f.dir))
	must(t, os.CopyFS(f.dir, os.DirFS(filepath.Join("testdata", folder))))
	keys, err := filepath.Glob(f.path("*.key"))
	must(t, err)
	for _, key := range keys {
		must(t, os.Chmod(key, 0o600)) // git does not keep a file private
	}
	return f
}

// resume starts the parties of a stored task. Its ports are part of its hash, so
// if they are taken, as by another run of these tests, it is amended to free ones.
func (f *federation) resume() {
	if !testbed.Reserve(f.storedPort(), f.Cleanup) {
		f.moveToFreePorts()
	}
	f.start(everyone...)
}

func (f *federation) task(name string) *training.Task {
	task, err := training.Load(f.path(name))
	must(f.T, err)
	return task
}

func (f *federation) storedPort() int {
	return int(netip.MustParseAddrPort(f.task("task.toml").Aggregators[0].Address).Port())
}

// rewrite copies a file, with pairs of old and new text replaced.
func (f *federation) rewrite(from, to string, pairs ...string) {
	text, err := os.ReadFile(f.path(from))
	must(f.T, err)
	must(f.T, os.WriteFile(f.path(to), []byte(strings.NewReplacer(pairs...).Replace(string(text))), 0o644))
}

func (f *federation) moveToFreePorts() {
	old := f.storedPort()
	f.rewrite("task.toml", "moved.toml", loopback(old), loopback(f.port), loopback(old+1), loopback(f.port+1))
	for _, name := range everyone {
		f.command(0, programOf(name)+" amend --from task.toml --to moved.toml --key "+name+".key --state "+name)
		request := filepath.Join(name, "finish.request") // which names its task
		if _, err := os.Stat(f.path(request)); err == nil {
			f.rewrite(request, request, fmt.Sprintf("%x", f.task("task.toml").Hash()), fmt.Sprintf("%x", f.task("moved.toml").Hash()))
		}
	}
	must(f.T, os.Rename(f.path("moved.toml"), f.path("task.toml")))
}

// reopen runs a party of a finished task alone.
func (f *federation) reopen(name string) result {
	f.Helper()
	if programOf(name) == "flagg" {
		f.startWith(name, "--listen", "127.0.0.1:0", "--linger", "1ms")
	} else {
		f.start(name)
	}
	return f.finish(name)
}
