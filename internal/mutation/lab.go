package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const (
	pythonDir = "python"
	testLimit = "3m"
)

var (
	errSurvived = errors.New("it survived: its test passes, or no test has that name")
	errCompile  = errors.New("it does not compile")
)

// A lab runs tests on changed copies of files.
type lab struct {
	root, goFlags string
	// controls run each package's tests unchanged, once: a test that fails anyway catches nothing.
	controls map[string]func() error
}

func newLab(ctx context.Context, root string, mutants []mutant) (*lab, error) {
	root, err := filepath.Abs(root)
	if err != nil {
		return nil, err
	}
	goFlags, err := exec.CommandContext(ctx, "go", "env", "GOFLAGS").Output()
	if err != nil {
		return nil, fmt.Errorf("go env: %w", err)
	}
	l := &lab{root: root, goFlags: string(bytes.TrimSpace(goFlags)), controls: map[string]func() error{}}
	tests := map[string][]string{}
	for _, m := range mutants {
		if !slices.Contains(tests[m.Package], m.Test) {
			tests[m.Package] = append(tests[m.Package], m.Test)
		}
	}
	for pkg, names := range tests {
		l.controls[pkg] = sync.OnceValue(func() error {
			failure, err := l.test(ctx, pkg, names, nil)
			if failure != "" {
				return fmt.Errorf("the tests fail without it:\n%s", failure)
			}
			return err
		})
	}
	return l, nil
}

// try returns nil if the mutant's test catches it.
func (l *lab) try(ctx context.Context, m mutant) error {
	texts, err := m.apply(l.root)
	if err != nil {
		return err
	}
	if err := l.controls[m.Package](); err != nil {
		return err
	}
	failure, err := l.test(ctx, m.Package, []string{m.Test}, texts)
	if err == nil && failure == "" {
		return errSurvived
	}
	return err
}

// test returns the output of tests that ran and failed. An error means that they could not run.
func (l *lab) test(ctx context.Context, pkg string, names []string, texts map[string]string, flags ...string) (failure string, err error) {
	scratch, err := os.MkdirTemp("", "mutant")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	var tests *exec.Cmd
	if pkg == "" {
		tests, err = l.preparePython(ctx, scratch, names, texts)
	} else {
		tests, err = l.prepareGo(ctx, scratch, pkg, names, texts)
	}
	if err != nil {
		return "", err
	}
	tests.Args = append(tests.Args, flags...)
	output, err := tests.CombinedOutput()
	if exit, ran := errors.AsType[*exec.ExitError](err); ran && exit.Exited() {
		return fmt.Sprintf("%s%v", output, exit), nil
	}
	return "", err
}

func (l *lab) prepareGo(ctx context.Context, scratch, pkg string, names []string, texts map[string]string) (*exec.Cmd, error) {
	replace := map[string]string{}
	for file, text := range texts {
		changed := filepath.Join(scratch, strconv.Itoa(len(replace))+filepath.Ext(file))
		replace[filepath.Join(l.root, file)] = changed
		if err := os.WriteFile(changed, []byte(text), 0o600); err != nil {
			return nil, err
		}
	}
	overlay, binary := filepath.Join(scratch, "overlay.json"), filepath.Join(scratch, "tests.exe")
	encoded, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	if err := errors.Join(err, os.WriteFile(overlay, encoded, 0o600)); err != nil {
		return nil, err
	}
	// In the environment, so that the programs that a test builds are changed too.
	env := append(os.Environ(), "GOFLAGS="+l.goFlags+" -overlay="+overlay)
	build := exec.CommandContext(ctx, "go", "test", "-c", "-vet=off", "-ldflags=-s -w", "-o", binary, pkg)
	build.Dir, build.Env = l.root, env
	if output, err := build.CombinedOutput(); err != nil {
		return nil, cmp.Or(ctx.Err(), fmt.Errorf("%w: %w\n%s", errCompile, err, output))
	}
	tests := exec.CommandContext(ctx, binary, "-test.run="+strings.Join(names, "|"), "-test.failfast", "-test.timeout="+testLimit)
	// A property test that fails would otherwise shrink its input and save it in the checkout.
	tests.Dir, tests.Env = filepath.Join(l.root, pkg), append(env, "RAPID_NOFAILFILE=true", "RAPID_SHRINKTIME=0s")
	return tests, nil
}

func (l *lab) preparePython(ctx context.Context, scratch string, names []string, texts map[string]string) (*exec.Cmd, error) {
	dir := filepath.Join(scratch, pythonDir)
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(l.root, pythonDir))); err != nil {
		return nil, err
	}
	python := os.Getenv("PYTHON")
	if python == "" {
		python = "/usr/bin/python3"
	}
	for file, text := range texts {
		changed := filepath.Join(scratch, file)
		if err := os.WriteFile(changed, []byte(text), 0o600); err != nil {
			return nil, err
		}
		if output, err := exec.CommandContext(ctx, python, "-m", "py_compile", changed).CombinedOutput(); err != nil {
			return nil, fmt.Errorf("%w: %w\n%s", errCompile, err, output)
		}
	}
	tests := exec.CommandContext(ctx, python, append([]string{"-m", "unittest", "--failfast"}, names...)...)
	tests.Dir, tests.Env = dir, append(os.Environ(), "PYTHONPATH="+dir, "OMP_NUM_THREADS=1")
	return tests, nil
}
