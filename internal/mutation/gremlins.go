package main

// Gremlins cannot take a sample, so it only lists its mutants here, and the lab tries them.

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// swaps has what each of gremlins' mutators makes of an operator. Its report names only the mutator and the place.
var swaps = map[string]map[string]string{
	"ARITHMETIC_BASE":         {"+": "-", "-": "+", "*": "/", "/": "*", "%": "*"},
	"CONDITIONALS_BOUNDARY":   {">=": ">", ">": ">=", "<=": "<", "<": "<="},
	"CONDITIONALS_NEGATION":   {"==": "!=", "!=": "==", ">=": "<", ">": "<=", "<=": ">", "<": ">="},
	"INCREMENT_DECREMENT":     {"++": "--", "--": "++"},
	"INVERT_ASSIGNMENTS":      {"+=": "-=", "-=": "+=", "*=": "/=", "/=": "*="},
	"INVERT_BITWISE":          {"&": "|", "|": "&", "^": "&", "&^": "&", "<<": ">>", ">>": "<<"},
	"INVERT_BWASSIGN":         {"&=": "|=", "|=": "&=", "^=": "&=", "&^=": "&=", "<<=": ">>=", ">>=": "<<="},
	"INVERT_LOGICAL":          {"&&": "||", "||": "&&"},
	"INVERT_LOOPCTRL":         {"break": "continue", "continue": "break"},
	"INVERT_NEGATIVES":        {}, // the same edits as ARITHMETIC_BASE makes
	"REMOVE_SELF_ASSIGNMENTS": {"+=": "=", "-=": "=", "*=": "=", "/=": "=", "%=": "=", "&=": "=", "|=": "=", "^=": "=", "&^=": "=", "<<=": "=", ">>=": "="},
}

var operator = regexp.MustCompile(`^(break|continue|&&|\|\||\+\+|--|(<<|>>|&\^|[-+*/%&|^<>=!])=?)`)

// A gremlin is a mechanical mutant.
type gremlin struct {
	// id ranks it. It is a hash of the seed and the edit, without the line's number, so it outlasts edits elsewhere.
	id           string
	file         string
	line, column int
	old, new     string
}

func (g gremlin) String() string {
	return fmt.Sprintf("%s:%d:%d: %s becomes %s", g.file, g.line, g.column, g.old, g.new)
}

func (g gremlin) apply(text string) string {
	lines := strings.Split(text, "\n")
	line := lines[g.line-1]
	lines[g.line-1] = line[:g.column-1] + g.new + line[g.column-1+len(g.old):]
	return strings.Join(lines, "\n")
}

// listGremlins returns gremlins' report on the sources.
func listGremlins(ctx context.Context, program string, sources map[string]string) ([]byte, error) {
	scratch, err := os.MkdirTemp("", "gremlins")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	// Even a dry run starts with go test ./..., which passes over a folder named _.
	files := map[string]string{"go.mod": "module empty\n", "empty.go": "package empty\n"}
	for file, text := range sources {
		files[path.Join("_", file)] = text
	}
	for file, text := range files {
		file = filepath.Join(scratch, file)
		if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o700), os.WriteFile(file, []byte(text), 0o600)); err != nil {
			return nil, err
		}
	}
	list := exec.CommandContext(ctx, program, "unleash", "--dry-run", "--output=report.json", "--invert-assignments",
		"--invert-bitwise", "--invert-bwassign", "--invert-logical", "--invert-loopctrl", "--remove-self-assignments")
	list.Dir = scratch
	if output, err := list.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return os.ReadFile(filepath.Join(scratch, "report.json"))
}

// rankGremlins returns a report's mutants in the order that the seed gives them.
func rankGremlins(report []byte, sources map[string]string, seed int) (all []gremlin, err error) {
	var parsed struct {
		Files []struct {
			Name      string `json:"file_name"`
			Mutations []struct {
				Type         string
				Line, Column int
			}
		}
	}
	if err := json.Unmarshal(report, &parsed); err != nil {
		return nil, fmt.Errorf("gremlins' report: %w", err)
	}
	for _, f := range parsed.Files {
		file := strings.TrimPrefix(f.Name, "_/")
		lines := strings.Split(sources[file], "\n")
		for _, m := range f.Mutations {
			if swaps[m.Type] == nil {
				return nil, fmt.Errorf("gremlins has a new mutator, %s; add it to swaps", m.Type)
			}
			text, twins := lines[m.Line-1], 0
			for _, earlier := range lines[:m.Line-1] {
				if earlier == text {
					twins++
				}
			}
			id, old := sha256.Sum256(fmt.Appendln(nil, seed, file, m.Type, text, twins, m.Column)), operator.FindString(text[m.Column-1:])
			if swapped := swaps[m.Type][old]; swapped != "" {
				all = append(all, gremlin{fmt.Sprintf("%x", id[:8]), file, m.Line, m.Column, old, swapped})
			}
		}
	}
	slices.SortFunc(all, func(a, b gremlin) int { return cmp.Compare(a.id, b.id) })
	return all, nil
}
