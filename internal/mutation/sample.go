package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	importersTried = 3
	hangLimit      = 5 * time.Minute
)

type verdict string

const (
	killed   verdict = "killed"
	hung     verdict = "hung" // or ran out of memory; it counts as killed
	survived verdict = "survived"
	invalid  verdict = "invalid" // it does not compile, and the next takes its place
)

// A sample is the first so many mechanical mutants of the audited packages, in the order of a seed.
type sample struct {
	gremlins, journal string
	size, seed        int
	retry             bool
}

func (s sample) run(ctx context.Context, out io.Writer, root, only string) error {
	pattern, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	tree, err := readTree(ctx, root)
	if err != nil {
		return err
	}
	report, err := listGremlins(ctx, s.gremlins, tree.sources)
	if err != nil {
		return err
	}
	ranked, err := rankGremlins(report, tree.sources, s.seed)
	if err != nil {
		return err
	}
	l, err := newLab(ctx, root, nil)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "gremlins lists %d mutants\n", len(ranked))
	return s.judge(out, ranked, pattern, func(g gremlin) (verdict, error) { return tree.try(ctx, l, g) })
}

// judge tries the mutants that have no verdict in the journal, which keeps every verdict, oldest first.
func (s sample) judge(out io.Writer, ranked []gremlin, only *regexp.Regexp, try func(gremlin) (verdict, error)) error {
	journal, err := os.OpenFile(s.journal, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = journal.Close() }()
	text, err := io.ReadAll(journal)
	if err != nil {
		return err
	}
	first, last := map[string]verdict{}, map[string]verdict{}
	note := func(id string, v verdict) {
		if last[id] = v; first[id] == "" {
			first[id] = v
		}
	}
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) > 2 {
			note(fields[0], verdict(fields[1]))
		}
	}
	var taken, judged, atFirst, atLast int
	for _, g := range ranked {
		if taken == s.size {
			break
		}
		chosen := only.MatchString(path.Dir(g.file))
		if chosen && (last[g.id] == "" || s.retry && last[g.id] == survived) {
			v, err := try(g)
			if err != nil {
				return fmt.Errorf("%v: %w", g, err)
			}
			if _, err := fmt.Fprintln(journal, g.id, v, g); err != nil {
				return err
			}
			note(g.id, v)
		}
		if last[g.id] == invalid {
			continue
		}
		if taken++; !chosen {
			continue
		}
		if judged++; first[g.id] != survived {
			atFirst++
		}
		if last[g.id] != survived {
			atLast++
		}
		if last[g.id] != killed {
			fmt.Fprintf(out, "%-8s  %v\n", last[g.id], g)
		}
	}
	fmt.Fprintf(out, "of %d mutants, %d were killed when first tried, and %d are now\n", judged, atFirst, atLast)
	if judged == 0 || 10*atLast < 9*judged {
		return errors.New("fewer than 90% were killed")
	}
	return nil
}

// A tree has the audited packages' sources, and for each package those whose tests try its mutants.
type tree struct {
	sources map[string]string
	testers map[string][]string
	sound   map[string]bool // the testers that are known to pass unchanged
}

func auditedPackages(page []byte) (names []string) {
	for _, row := range regexp.MustCompile("(?m)^\\| \\d+ \\| `([^`]+)` \\|").FindAllSubmatch(page, -1) {
		names = append(names, string(row[1]))
	}
	return names
}

func readTree(ctx context.Context, root string) (*tree, error) {
	page, err := os.ReadFile(filepath.Join(root, "docs/auditing.md"))
	if err != nil {
		return nil, err
	}
	list := exec.CommandContext(ctx, "go", "list", "-json", "./...")
	list.Dir = root
	output, err := list.Output()
	type listing struct {
		ImportPath                                        string
		Module                                            struct{ Path string }
		GoFiles, TestGoFiles, XTestGoFiles, Imports, Deps []string
	}
	var all []listing
	for decoder := json.NewDecoder(bytes.NewReader(output)); err == nil && decoder.More(); {
		all = append(all, listing{})
		err = decoder.Decode(&all[len(all)-1])
	}
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	// A package comes before its importers, and the nearest and cheapest of them have the fewest dependencies.
	slices.SortStableFunc(all, func(a, b listing) int { return len(a.Deps) - len(b.Deps) })
	name := func(p listing) string { return strings.TrimPrefix(p.ImportPath, p.Module.Path+"/") }
	t, audited := &tree{map[string]string{}, map[string][]string{}, map[string]bool{}}, auditedPackages(page)
	for _, p := range all {
		if !slices.Contains(audited, name(p)) {
			continue
		}
		for _, file := range p.GoFiles {
			text, err := os.ReadFile(filepath.Join(root, name(p), file))
			if err != nil {
				return nil, err
			}
			t.sources[path.Join(name(p), file)] = string(text)
		}
		for _, q := range all {
			near := q.ImportPath == p.ImportPath || slices.Contains(q.Imports, p.ImportPath) || slices.Contains(q.Deps, p.ImportPath) && slices.Contains(audited, name(q))
			if near && len(q.TestGoFiles)+len(q.XTestGoFiles) > 0 && len(t.testers[name(p)]) <= importersTried {
				t.testers[name(p)] = append(t.testers[name(p)], name(q))
			}
		}
	}
	return t, nil
}

func (t *tree) try(ctx context.Context, l *lab, g gremlin) (verdict, error) {
	test := func(pkg string, texts map[string]string) (string, error) {
		ctx, cancel := context.WithTimeout(ctx, hangLimit)
		defer cancel()
		// Without a timer of its own, a test that deadlocks fails at once.
		return l.test(ctx, "./"+pkg, nil, texts, "-test.short", "-test.timeout=0")
	}
	for _, pkg := range t.testers[path.Dir(g.file)] {
		failure, err := test(pkg, map[string]string{g.file: g.apply(t.sources[g.file])})
		_, ended := errors.AsType[*exec.ExitError](err)
		v := killed
		switch {
		case ctx.Err() != nil:
			return "", ctx.Err()
		case errors.Is(err, errCompile):
			v = invalid
		case ended:
			v = hung
		case err != nil:
			return "", err
		case failure == "":
			continue
		}
		if !t.sound[pkg] {
			if failure, err := test(pkg, nil); failure != "" || err != nil {
				return "", errors.Join(fmt.Errorf("the tests of %s fail without it:\n%s", pkg, failure), err)
			}
			t.sound[pkg] = true
		}
		return v, nil
	}
	return survived, nil
}
